//! Reading a live system: topology, counters, hardware samples and page tables.
//!
//! A [`Probe`] reports which memory a process and its children use. No probe changes a setting
//! of the host: [`Kind::Damon`] only uses a kdamond that its caller has started.

pub mod cost;
pub mod damon;
mod kind;
pub mod pages;
mod perf;
mod probe;
pub mod process;
mod ready;
pub mod recorder;
mod root;
mod scan;
mod start;
pub mod topology;
pub mod vmstat;

pub use kind::Kind;
pub use probe::{Losses, Observation, Probe, ProbeError, Setup, Sink};
pub use root::{FileError, Root};
pub use start::Prepared;
