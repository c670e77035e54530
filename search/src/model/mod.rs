//! Surrogate models: cheap predictions of what a trial will show.

mod cholesky;
mod draws;
mod ensemble;
mod failure;
mod forecast;
mod forest;
mod kernel;
mod learn;
mod paraboloid;
mod prediction;
mod process;
mod regression;
mod samples;
mod surrogate;
mod tree;
mod trend;
mod warp;

pub(crate) use draws::Draws;
pub(crate) use ensemble::{Ensemble, Fitting};
pub(crate) use failure::FailureModel;
pub(crate) use forecast::Forecast;
pub(crate) use forest::Forest;
pub(crate) use prediction::Prediction;
pub(crate) use regression::Regression;
pub(crate) use samples::{Reading, Samples};
pub(crate) use surrogate::Surrogate;
pub(crate) use tree::{Growth, Splits, Tree};
