//! `[objective]`: what trials are compared by, and the bounds that they must keep.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tiertune_backends::metrics::{MetricSpec, PRINTED};
use tiertune_backends::{Metrics, SECONDS};
use tiertune_input::did_you_mean;
use tiertune_search::Config;
use tiertune_workloads::process::Pattern;

use super::bound::metric_or_knob;
use super::{Inequality, SpecError};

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

/// How the values of several workloads become one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Across {
    /// The weighted geometric mean.
    #[default]
    Mean,
    /// The worst ratio of a workload's value to its default's.
    Worst,
}

/// A second objective, which makes the result a front.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a table such as { metric = \"fast_size\", goal = \"minimize\" }"
)]
#[non_exhaustive]
pub struct Versus {
    /// A metric or a numeric knob.
    pub metric: String,
    #[serde(default)]
    pub goal: Goal,
}

impl Versus {
    pub fn value(&self, metrics: &Metrics, config: &Config) -> Option<f64> {
        metric_or_knob(&self.metric, metrics, config)
    }
}

/// `[objective]`. With nothing set, it is the run time in seconds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ObjectiveSpec {
    /// The first group of its last match in stdout is the value.
    pub pattern: Option<String>,
    /// A metric of the spec, the backend or the benchmark, or a numeric knob.
    pub metric: Option<String>,
    /// Prices of metrics and knobs: each, times its weight, counts against the value.
    pub plus: BTreeMap<String, f64>,
    pub goal: Goal,
    /// Shown after values; what `pattern` picks is converted to it.
    pub unit: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub subject_to: Vec<Inequality>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub versus: Option<Versus>,
    #[serde(skip_serializing_if = "super::is_default")]
    pub across: Across,
}

impl ObjectiveSpec {
    pub(super) fn check(&self, simulated: bool) -> Result<(), SpecError> {
        let versus = self.versus.as_ref().map(|versus| versus.metric.as_str());
        let problem = if self.pattern.is_some() && self.metric.is_some() {
            "give `pattern` or `metric`, not both"
        } else if self.pattern.is_some() && simulated {
            "a simulation prints nothing for `pattern` to match; remove it, or use `metric`"
        } else if self.plus.values().any(|weight| !weight.is_finite()) {
            "the weights in `plus` must be finite"
        } else if versus == Some(self.metric_name()) {
            "`versus` must name another metric than the objective's own"
        } else {
            return self.compiled_pattern().map(drop);
        };
        Err(SpecError::table("objective", problem))
    }

    pub(super) fn compiled_pattern(&self) -> Result<Option<Pattern>, SpecError> {
        let pattern = self.pattern.as_deref().map(Pattern::new).transpose();
        pattern.map_err(|error| SpecError::table("objective", format!("`pattern`: {error}")))
    }

    /// `pattern` as the metric that it stands for.
    pub(crate) fn printed_metric(&self) -> Option<MetricSpec> {
        let pattern = self.pattern.as_deref()?;
        Some(MetricSpec::from_pattern(pattern, self.unit.as_deref()))
    }

    /// The metric or knob that the value comes from.
    pub fn metric_name(&self) -> &str {
        let unnamed = if self.pattern.is_some() {
            PRINTED
        } else {
            SECONDS
        };
        self.metric.as_deref().unwrap_or(unnamed)
    }

    fn is_seconds(&self) -> bool {
        self.metric_name() == SECONDS && self.plus.is_empty() && self.across == Across::Mean
    }

    pub fn is_run_time(&self) -> bool {
        self.is_seconds() && self.goal == Goal::Minimize
    }

    /// The unit that values are shown in, if there is one.
    pub fn shown_unit(&self) -> Option<&str> {
        if self.across == Across::Worst {
            return Some("x default");
        }
        self.unit.as_deref().or(self.is_seconds().then_some("s"))
    }

    /// A value with its unit, if it has one.
    pub fn show(&self, value: f64) -> String {
        let unit = self.shown_unit();
        let number = crate::output::number(value);
        unit.map_or_else(|| number.clone(), |unit| format!("{number} {unit}"))
    }

    /// The metrics together with the numeric knobs, so that a knob can have a price.
    pub fn with_knobs(metrics: &Metrics, config: &Config) -> Metrics {
        let knobs = config
            .iter()
            .filter_map(|(name, value)| Some((name.to_owned(), value.as_f64()?)));
        knobs.chain(metrics.clone()).collect()
    }

    /// The value of one workload from its metrics alone, or why there is none.
    pub fn of_metrics(&self, metrics: &Metrics) -> Result<f64, String> {
        let mut value = metric(metrics, self.metric_name())?;
        for (name, weight) in &self.plus {
            // Under `maximize` a price may be written with either sign.
            let weight = match self.goal {
                Goal::Minimize => *weight,
                Goal::Maximize => -weight.abs(),
            };
            value += weight * metric(metrics, name)?;
        }
        if value.is_finite() {
            Ok(value)
        } else {
            Err(format!("the value is {value}, which is not finite"))
        }
    }
}

pub(super) fn metric(metrics: &Metrics, name: &str) -> Result<f64, String> {
    metrics.get(name).copied().ok_or_else(|| {
        let known: Vec<&str> = metrics.keys().map(String::as_str).collect();
        let advice = did_you_mean(name, known.iter().copied());
        format!(
            "there is no metric `{name}` among {}{advice}",
            known.join(", ")
        )
    })
}
