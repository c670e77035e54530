//! What can be known before real trials are spent: the workload's miss-ratio curve, a search of
//! the backend's model, and earlier sessions. The search trusts each only as far as real trials
//! agree with it.

mod earlier;
mod evolution;
mod heat;
mod kernel;
mod model_search;
mod nearest;
mod pending;
mod recording;
mod rules;
mod scoring;
mod sensitivity;
mod sizing;
mod stand_in;
mod summary;
mod thresholds;
mod workload_model;

pub use kernel::KernelTraits;
pub use model_search::Effort;
pub use pending::Pending;
pub use sizing::{Size, Sizing, knee_sizes};
pub use summary::{AccessSummary, AccessSummary as Portrait};
pub use workload_model::{WorkloadModel, WorkloadModel as Subject};

pub use crate::spec::PriorTable;
pub use crate::store::Priors;

/// How many of a prior's best configurations the real search starts with.
const STARTS: usize = 3;
