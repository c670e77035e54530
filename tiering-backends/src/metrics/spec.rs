//! One entry of `[metrics]`.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use tiertune_workloads::process::Pattern;

/// Where a metric is found, and what it may be.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a table such as { pattern = 'p99: (\\S+)', unit = \"ms\" }"
)]
#[non_exhaustive]
pub struct MetricSpec {
    /// A regular expression; the first group of its last match is the value.
    pub pattern: Option<String>,
    /// A JSON pointer, such as `/Totals/Ops`.
    pub json: Option<String>,
    /// Read in place of the workload's output.
    pub file: Option<String>,
    /// Run after each measurement; its output is read in place of the workload's.
    pub command: Option<Vec<String>>,
    /// What values are converted to, and what a bare number is in.
    pub unit: Option<String>,
    /// A value below it fails the trial.
    pub min: Option<f64>,
    /// A value above it fails the trial.
    pub max: Option<f64>,
    /// The URL of a Prometheus endpoint.
    pub prometheus: Option<String>,
    /// A series in Prometheus's text format, such as `latency{quantile="0.99"}`.
    pub series: Option<String>,
    /// The source is a counter, and the metric is its growth in a second.
    pub rate: bool,
    /// A file that is older is stale.
    #[serde(with = "tiertune_input::duration::optional")]
    pub max_age: Option<Duration>,
}

impl MetricSpec {
    /// A metric that a pattern picks out of the workload's output.
    pub fn from_pattern(pattern: &str, unit: Option<&str>) -> Self {
        Self {
            pattern: Some(pattern.to_owned()),
            unit: unit.map(str::to_owned),
            ..Self::default()
        }
    }

    /// Whether only live tuning can read it.
    pub fn is_live_only(&self) -> bool {
        self.prometheus.is_some() || self.series.is_some() || self.rate || self.max_age.is_some()
    }

    /// Whether it is found in what the measured command prints.
    pub fn reads_output(&self) -> bool {
        self.file.is_none() && self.command.is_none() && self.prometheus.is_none()
    }

    /// Whether it says where the value is. One that does not only gives a unit or limits.
    pub fn has_source(&self) -> bool {
        !self.reads_output() || self.selectors() > 0
    }

    fn selectors(&self) -> usize {
        let selectors = [&self.pattern, &self.json, &self.series];
        selectors.into_iter().flatten().count()
    }

    /// What is wrong with the table, if anything.
    pub fn check(&self) -> Result<(), String> {
        let sources = usize::from(self.file.is_some())
            + usize::from(self.command.is_some())
            + usize::from(self.prometheus.is_some());
        let is_pointer = |pointer: &String| pointer.is_empty() || pointer.starts_with('/');
        let (min, max) = (self.min.unwrap_or(f64::MIN), self.max.unwrap_or(f64::MAX));
        let problem = if self.selectors() > 1 {
            "give only one of `pattern`, `json` and `series`"
        } else if sources > 1 {
            "give only one of `file`, `command` and `prometheus`"
        } else if !self.json.iter().all(is_pointer) {
            "`json` is a JSON pointer, which starts with a slash, such as \"/Totals/Ops\""
        } else if self.command.as_ref().is_some_and(Vec::is_empty) {
            "`command` is empty"
        } else if self.file.as_deref() == Some("") {
            "`file` is empty"
        } else if min.is_nan() || max.is_nan() {
            "`min` and `max` must be numbers"
        } else if min > max {
            "`min` is above `max`"
        } else {
            return self.compiled_pattern().map(drop);
        };
        Err(problem.to_owned())
    }

    pub(crate) fn compiled_pattern(&self) -> Result<Option<Pattern>, String> {
        let pattern = self.pattern.as_deref().map(Pattern::new).transpose();
        pattern.map_err(|error| format!("`pattern`: {error}"))
    }
}
