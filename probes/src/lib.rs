//! Reading a live system: topology, counters, hardware samples and page tables.

pub mod damon;
pub mod pages;
mod root;
pub mod topology;
pub mod vmstat;

pub use root::{FileError, Root};
