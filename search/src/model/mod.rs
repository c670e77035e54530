//! Surrogate models: cheap predictions of a trial's cost.

mod forest;
mod tree;

pub(crate) use forest::Forest;
pub(crate) use tree::{Growth, Node, Splits, Tree};

/// A normal belief about a cost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Prediction {
    pub mean: f64,
    pub variance: f64,
}
