//! What a backend is told about one run.

use std::time::Duration;

use tiertune_search::Config;
use tiertune_workloads::process::{Cancel, OnStart};

/// One run of the workload.
#[derive(Clone, Default)]
pub struct Trial {
    pub number: u32,
    /// A value for each knob of the session, pinned ones included.
    pub config: Config,
    /// Differs between trials, and stays the same when a trial is run again.
    pub seed: u64,
    pub cancel: Cancel,
    /// Ends a hopeless run before the workload's own time-out.
    pub cutoff: Option<Duration>,
    pub on_start: Option<OnStart>,
}
