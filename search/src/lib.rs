//! Knob spaces, surrogate models, the next trial to run, and knob importance.
//!
//! Declare a [`Space`], then loop: [`Search::suggest`], run the trial, and add a [`Measurement`]
//! to your history. `examples/ask_tell.rs` shows the whole loop. The crate does no I/O.

mod front;
mod history;
mod importance;
mod measurement;
mod model;
mod prior;
mod space;
mod stability;
mod stats;
mod strategy;

pub use front::{FrontPoint, front};
pub use importance::{
    Effect, FailureCause, Fit, Gap, Importance, Interaction, KnobImportance, PairGrid, Ranking,
    Score, ShareInterval, gaps, importance, rank_knobs,
};
pub use measurement::{Cost, Measurement, Observation, Slack};
pub use prior::{Agreement, Prior, diverse_starts};
pub use space::{Condition, Config, Constraint, Domain, Knob, MAX_KNOBS, Space, SpaceError, Value};
pub use stability::{Instability, instability};
pub use stats::rank_correlation;
pub use strategy::{Assessment, Origin, Proposal, Search, Strategy};
