//! Cost planning: which devices to buy, and how much of each, for a trace.

pub mod evolve;
mod explore;
pub mod pareto;

pub use explore::{Explorer, Setup, Sizing, Trial};
