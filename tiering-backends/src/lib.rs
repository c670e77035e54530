//! One module per tiering system, and the journal of host changes.
//!
//! A system's `Spec` is its `[backend]` table and implements [`System`]. Opening it checks the host
//! and gives a [`Backend`], which runs trials.

pub mod agent;
mod backend;
pub mod command;
pub mod cxl;
mod error;
pub mod export;
pub mod hemem;
pub mod hmsdk;
pub mod host;
pub mod knobs;
pub mod linux;
pub mod memtis;
mod outcome;
mod placeholders;
pub mod sim;
mod spec;
mod workload;
pub mod zswap;

pub use backend::{Backend, Context, ModelHint, Reference, System, Trial};
pub use error::BackendError;
pub use outcome::{BYTES_MOVED, Metrics, Moment, Outcome, SECONDS, SLOW_SHARE, Status};
pub use spec::BackendSpec;
pub use workload::{Source, Workload};
