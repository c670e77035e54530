//! The memory-tier model with knobs, as the `sim` backend and the prior use it.

mod accesses;
mod calibration;
mod model;
mod policies;
mod setup;
mod table;

pub use tiertune_simulator::memory::{Machine, Snapshots};
use tiertune_traces::Profile;

use crate::{BackendError, Source};
pub use accesses::Accesses;
pub use calibration::Timings;
pub use model::Model;
pub use policies::{Policy, SimPolicy, UnknownPolicy, arms};
pub use setup::{Fast, ModelSetup, Scaling, Setup};
pub use table::{SimTable, Spec};

/// The profile that the `sim` backend replays for a workload.
pub fn profile(source: &Source) -> Result<Profile, BackendError> {
    match source {
        Source::Builtin(builtin) => builtin.profile().map_err(BackendError::spec),
        Source::Trace(path) => Profile::from_trace(path).map_err(BackendError::spec),
        Source::Command(_) => Err(BackendError::spec(
            "a command cannot be simulated; record it with `tiertune record -o app.trace -- \
             COMMAND` and give [workload] that `trace`, or choose another backend",
        )),
    }
}
