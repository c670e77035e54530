//! What one trial gave.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;

/// Measured numbers by name. The objective can be any of them.
pub type Metrics = BTreeMap<String, f64>;

/// The metric for run time; of the kernel phase alone, for a built-in benchmark.
pub const SECONDS: &str = "seconds";
/// The metric for bytes moved between tiers, in both directions together.
pub const BYTES_MOVED: &str = "bytes_moved";
/// The metric for the share of accesses that fell on the slow tier, from 0 to 1.
pub const SLOW_SHARE: &str = "slow_share";

/// How a trial ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    #[default]
    Ok,
    Failed,
    Timeout,
    Interrupted,
}

impl std::fmt::Display for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Ok => "ok",
            Self::Failed => "failed",
            Self::Timeout => "timeout",
            Self::Interrupted => "interrupted",
        })
    }
}

/// A point on a trial's time line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Moment {
    /// Since the start of the trial.
    pub seconds: f64,
    /// Since the start of the trial.
    pub promoted: Bytes,
    /// Since the start of the trial.
    pub demoted: Bytes,
    /// Since the previous moment, where it is known.
    pub slow_share: Option<f64>,
}

/// The result of a trial.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    pub status: Status,
    /// Why the status is not `Ok`.
    pub reason: Option<String>,
    pub metrics: Metrics,
    /// What the objective's pattern picked out of stdout.
    pub matched: Option<String>,
    pub stdout: String,
    pub stderr: String,
    /// At most a few hundred moments.
    pub timeline: Vec<Moment>,
}

impl Outcome {
    pub fn failed(reason: impl ToString) -> Self {
        let mut outcome = Self::default();
        outcome.fail(reason);
        outcome
    }

    /// Turns a success into a failure; any other status keeps its own reason.
    pub fn fail(&mut self, reason: impl ToString) {
        if self.status == Status::Ok {
            self.status = Status::Failed;
            self.reason = Some(reason.to_string());
        }
    }

    pub fn set(&mut self, metric: &str, value: f64) {
        self.metrics.insert(metric.to_owned(), value);
    }
}

/// A yardstick for a session's results.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reference {
    pub name: String,
    pub metrics: Metrics,
}
