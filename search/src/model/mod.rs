//! Surrogate models: cheap predictions of a trial's cost.

mod cholesky;
mod forest;
mod kernel;
mod learn;
mod surrogate;
mod tree;
mod warp;

pub(crate) use forest::Forest;
use surrogate::Samples;
pub(crate) use surrogate::Surrogate;
pub(crate) use tree::{Growth, Node, Splits, Tree};
pub(crate) use warp::Warp;

/// A normal belief about a cost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Prediction {
    pub mean: f64,
    pub variance: f64,
}
