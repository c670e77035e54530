//! The memory-tier model, n-tier caches, miss-ratio curves, knees and cost planning.

pub mod cache;
pub mod curve;
pub mod fit;
pub mod knees;
pub mod memory;
pub mod mrc;
pub mod plan;
