//! `[objective]`: the one number by which trials are compared.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tiertune_backends::{Metrics, Outcome, SECONDS, Status};
use tiertune_input::did_you_mean;
use tiertune_search::Config;
use tiertune_workloads::process::Pattern;

use super::SpecError;

/// Which way is better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Goal {
    #[default]
    #[serde(alias = "minimise")]
    Minimize,
    #[serde(alias = "maximise")]
    Maximize,
}

impl Goal {
    /// A value as a cost, of which less is better; and a cost back as a value.
    pub fn cost(self, value: f64) -> f64 {
        match self {
            Self::Minimize => value,
            Self::Maximize => -value,
        }
    }
}

/// `[objective]`. With nothing set, it is the run time in seconds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Objective {
    /// The first group of its last match in stdout is the value.
    pub pattern: Option<String>,
    /// A metric that the backend or the benchmark reports.
    pub metric: Option<String>,
    /// Metrics and knobs that are added to the value, each times its weight.
    pub plus: BTreeMap<String, f64>,
    pub goal: Goal,
    /// Shown after values.
    pub unit: Option<String>,
}

impl Objective {
    pub(super) fn check(&self, simulated: bool) -> Result<(), SpecError> {
        let problem = if self.pattern.is_some() && self.metric.is_some() {
            "give `pattern` or `metric`, not both"
        } else if self.pattern.is_some() && simulated {
            "a simulation prints nothing for `pattern` to match; remove it, or use `metric`"
        } else if self.plus.values().any(|weight| !weight.is_finite()) {
            "the weights in `plus` must be finite"
        } else {
            return self.compiled_pattern().map(drop);
        };
        Err(SpecError::table("objective", problem))
    }

    pub fn compiled_pattern(&self) -> Result<Option<Pattern>, SpecError> {
        let pattern = self.pattern.as_deref().map(Pattern::new).transpose();
        pattern.map_err(|error| SpecError::table("objective", format!("`pattern`: {error}")))
    }

    fn metric_name(&self) -> &str {
        self.metric.as_deref().unwrap_or(SECONDS)
    }

    fn is_seconds(&self) -> bool {
        self.pattern.is_none() && self.metric_name() == SECONDS && self.plus.is_empty()
    }

    pub fn is_run_time(&self) -> bool {
        self.is_seconds() && self.goal == Goal::Minimize
    }

    /// The unit that values are shown in, if there is one.
    pub fn shown_unit(&self) -> Option<&str> {
        self.unit.as_deref().or(self.is_seconds().then_some("s"))
    }

    /// A value with its unit, if it has one.
    pub fn show(&self, value: f64) -> String {
        let unit = self.shown_unit();
        let number = crate::output::number(value);
        unit.map_or_else(|| number.clone(), |unit| format!("{number} {unit}"))
    }

    /// The value of a trial. A successful outcome without a finite value becomes a failed one.
    pub fn score(&self, outcome: &mut Outcome, config: &Config) -> Option<f64> {
        if outcome.status != Status::Ok {
            return None;
        }
        let metrics = Self::with_knobs(&outcome.metrics, config);
        let value = match &self.pattern {
            Some(pattern) => printed_value(pattern, outcome.matched.as_deref())
                .and_then(|value| self.with_charges(value, &metrics)),
            None => self.of_metrics(&metrics),
        };
        value.map_err(|reason| outcome.fail(reason)).ok()
    }

    /// The metrics together with the numeric knobs, so that a knob can have a price.
    pub fn with_knobs(metrics: &Metrics, config: &Config) -> Metrics {
        let knobs = config
            .iter()
            .filter_map(|(name, value)| Some((name.to_owned(), value.as_f64()?)));
        knobs.chain(metrics.clone()).collect()
    }

    /// The value from metrics alone, or why there is none.
    pub fn of_metrics(&self, metrics: &Metrics) -> Result<f64, String> {
        self.with_charges(metric(metrics, self.metric_name())?, metrics)
    }

    fn with_charges(&self, mut value: f64, metrics: &Metrics) -> Result<f64, String> {
        for (name, weight) in &self.plus {
            value += weight * metric(metrics, name)?;
        }
        if value.is_finite() {
            Ok(value)
        } else {
            Err(format!("the value is {value}, which is not finite"))
        }
    }
}

fn printed_value(pattern: &str, matched: Option<&str>) -> Result<f64, String> {
    let text =
        matched.ok_or_else(|| format!("nothing in stdout matches the pattern '{pattern}'"))?;
    text.trim().parse().map_err(|_| {
        let start: String = text.chars().take(80).collect();
        format!("the pattern picked {start:?}, which is not a number")
    })
}

fn metric(metrics: &Metrics, name: &str) -> Result<f64, String> {
    metrics.get(name).copied().ok_or_else(|| {
        let known: Vec<&str> = metrics.keys().map(String::as_str).collect();
        let advice = did_you_mean(name, known.iter().copied());
        format!(
            "there is no metric `{name}` among {}{advice}",
            known.join(", ")
        )
    })
}
