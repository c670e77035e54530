//! Trace-driven simulation of a hierarchy of caches in front of a backing store.
//!
//! Traffic flows one way: a tier turns the events that reach it into those that reach the next.
//! So a hierarchy streams in batches, and a planner can keep one tier's output and try many sizes
//! of the next tier on it.

mod config;
mod counters;
mod dirty;
mod event;
mod hierarchy;
pub(crate) mod names;
mod next_use;
mod policy;
mod prefetch;
mod recency;
mod store;
mod summary;
#[cfg(test)]
pub(crate) mod tests;
mod tier;

pub use config::{
    Capacity, Flushing, Placement, Policy, Rules, TierConfig, Unit, WarmUp, WritePolicy,
};
pub use counters::{Backing, Counters, Outcome};
pub(crate) use event::{Event, Kind, Totals, gather, stream};
pub(crate) use hierarchy::Prepared;
pub use hierarchy::simulate;
pub use names::UnknownName;
pub use summary::{Summary, TierSummary};

use tiertune_traces::{Needs, Requests, TraceError};

/// Why a simulation cannot run. The user can mend each of these.
#[derive(Debug, thiserror::Error)]
pub enum CacheError {
    #[error(transparent)]
    Trace(#[from] TraceError),
    #[error("{0}")]
    Setting(String),
    #[error("the trace holds no requests")]
    Empty,
    #[error("the warm-up covers all {0} requests of the trace; shorten it")]
    AllWarmUp(u64),
    #[error("{what} would hold more than the limit of {limit} {items}; {fix}")]
    TooLarge {
        what: &'static str,
        limit: usize,
        items: &'static str,
        fix: &'static str,
    },
}

/// What the misses of a replay depend on, with capacities in `unit`.
pub fn needs(unit: Unit, write: WritePolicy, warm_up: WarmUp) -> Needs {
    let writes_matter = !matches!(write, WritePolicy::Through | WritePolicy::AsRead);
    Needs::KEYS
        | Needs::SIZES.only_if(unit == Unit::Bytes)
        | Needs::OPS.only_if(writes_matter)
        | Needs::TIMES.only_if(write == WritePolicy::Back || matches!(warm_up, WarmUp::Time(_)))
}

/// What the user should know once a trace has been replayed.
pub fn warnings(requests: &Requests, write: WritePolicy) -> Vec<String> {
    let mut warnings = requests.warnings();
    if write == WritePolicy::Back && !requests.info().has_times {
        warnings.push("the trace has no times, so write-back never flushes by age".to_owned());
    }
    warnings
}
