//! Two simulators that share nothing but their input, traces.
//!
//! - [`memory`] models a tiered memory under a kernel's policy. The tuner uses it as a backend and
//!   as a prior.
//! - [`cache_tools`] replay traces through caches, and analyse the curves and times that result.

pub mod cache_tools;
pub mod memory;

pub use cache_tools::{cache, curve, fit, knees, mrc, plan};
