//! Knob spaces, surrogate models, the next trial to run, and knob importance.
//!
//! Declare a [`Space`], then loop: [`Search::propose`], run the trial, and add an [`Observation`]
//! to your history. `examples/ask_tell.rs` shows the whole loop. The crate does no I/O.

mod history;
mod importance;
mod model;
mod prior;
mod space;
mod stats;
mod strategy;

pub use history::Observation;
pub use importance::{
    Effect, Fit, Gap, Importance, Interaction, KnobImportance, PairGrid, Score, gaps, importance,
};
pub use prior::{Agreement, Prior, diverse_starts};
pub use space::{Config, Constraint, Domain, Knob, MAX_KNOBS, Space, SpaceError, Value};
pub use stats::rank_correlation;
pub use strategy::{Origin, Proposal, Search, Strategy};
