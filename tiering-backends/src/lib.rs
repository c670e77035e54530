//! The mechanisms that are tuned, the executor of their trials, and the journal of host changes.
//!
//! A [`BackendTable`] names rows of [`MECHANISMS`]. Opening it checks the host and gives a
//! [`Backend`], which runs trials: the [`Executor`], or the simulator.

pub mod agent;
mod backend;
mod binding;
pub mod command;
mod composition;
pub mod cxl;
pub mod deploy;
mod error;
mod executor;
pub mod export;
pub mod hemem;
pub mod hmsdk;
pub mod host;
mod interleave;
pub mod knobs;
pub mod linux;
mod mechanism;
pub mod memtis;
pub mod metrics;
mod mglru;
mod no_tiering;
mod outcome;
mod placeholders;
mod plan;
mod registry;
mod released;
mod rules_of_thumb;
pub mod sim;
mod simulation;
mod site;
mod spec;
pub mod subject;
mod table;
mod thp;
mod trial;
mod worker;
mod workload;
pub mod zswap;

pub use backend::{Backend, Context, ModelHint, ReferenceKind, System};
pub use binding::UserKnob;
pub use composition::{MECHANISM, without_steps};
pub use error::BackendError;
pub use executor::{Executor, FAST_BYTES, LIMIT_REACHED};
pub use outcome::{BYTES_MOVED, Metrics, Moment, Outcome, Reference, SECONDS, SLOW_SHARE, Status};
pub use registry::{MECHANISMS, Row};
pub use rules_of_thumb::rules_of_thumb;
pub use spec::BackendSpec;
pub use table::BackendTable;
pub use trial::Trial;
pub use workload::{Source, Workload};
