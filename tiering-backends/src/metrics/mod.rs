//! Named metrics: where each is found, and reading it whole and in its unit.

mod picked;
mod quantity;
mod read;
mod scale;
mod spec;
mod unit;

pub use quantity::Quantity;
pub use read::Reading;
pub use scale::align_unit;
pub use spec::MetricSpec;
pub use unit::{Dimension, Unit};

/// The metric that holds what `objective.pattern` picked.
pub const PRINTED: &str = "printed";
