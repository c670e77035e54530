//! Distributions of a trace's inter-arrival and service times, and the queue that they make.

mod analysis;
mod distribution;
mod durations;
mod estimate;
mod queue;
mod timing;

pub use analysis::{Analysis, Model, Prediction, Scenario, Series};
pub use distribution::{HyperExponential, Phase};
pub use durations::Durations;
pub use estimate::{Fit, Fits};
pub use queue::{Queue, Simulated};
pub use timing::{FitError, REORDER_WINDOW, Timing};
