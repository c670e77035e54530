//! Bounds on metrics, such as `p99 <= 2ms` and `ops >= 0.95 * default`.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use tiertune_backends::Metrics;
use tiertune_backends::metrics::{Quantity, Unit};
use tiertune_input::did_you_mean;
use tiertune_search::Config;

/// A run that a bound can be relative to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Baseline {
    /// The default configuration.
    Default,
    /// The default configuration with no limit on the fast tier.
    AllFast,
}

/// The metrics of the baselines that have been measured, with their numeric knobs.
#[derive(Clone, Copy, Debug, Default)]
pub struct Baselines<'a> {
    pub default: Option<&'a Metrics>,
    pub all_fast: Option<&'a Metrics>,
}

/// What a metric is compared with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Limit {
    /// In the metric's unit.
    Fixed(f64),
    /// A multiple of the metric's value in another run.
    Times(f64, Baseline),
}

/// A bound as it is written. [`SessionSpec::bound`](super::SessionSpec::bound) settles its unit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Inequality {
    written: Bound,
    unit: Option<Unit>,
}

/// A bound whose limit is in its metric's unit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Bound {
    /// A metric or a numeric knob; `NAME.metric` for one of several workloads.
    pub metric: String,
    /// Whether the limit is an upper one.
    pub at_most: bool,
    pub limit: Limit,
    is_strict: bool,
    text: String,
}

const RELATIONS: [(&str, bool, bool); 6] = [
    ("<=", true, false),
    (">=", false, false),
    ("≤", true, false),
    ("≥", false, false),
    ("<", true, true),
    (">", false, true),
];

impl FromStr for Inequality {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let bad = |problem: &str| format!("the bound `{text}` {problem}");
        let split = RELATIONS
            .into_iter()
            .find_map(|(sign, at_most, is_strict)| {
                let (metric, limit) = text.split_once(sign)?;
                Some((metric.trim(), sign, limit.trim(), at_most, is_strict))
            });
        let Some((metric, sign, limit, at_most, is_strict)) = split else {
            return Err(bad(
                "needs <= or >=, as in \"p99 <= 2ms\" or \"ops >= 0.95 * default\"",
            ));
        };
        if metric.is_empty()
            || metric.contains(|c: char| c.is_whitespace() || "<>=*+".contains(c))
            || metric.parse::<Quantity>().is_ok()
        {
            return Err(bad(
                "must start with the name of one metric, as in \"p99 <= 2ms\"",
            ));
        }
        let text = format!("{metric} {sign} {limit}");
        let (limit, unit) = parse_limit(limit).map_err(|problem| bad(&problem))?;
        let metric = metric.to_owned();
        let written = Bound {
            metric,
            at_most,
            limit,
            is_strict,
            text,
        };
        Ok(Self { written, unit })
    }
}

fn parse_limit(text: &str) -> Result<(Limit, Option<Unit>), String> {
    let baseline = |word: &str| match word.trim() {
        "default" => Some(Baseline::Default),
        "all_fast" => Some(Baseline::AllFast),
        _ => None,
    };
    let finite = |text: &str| {
        let word = text.rsplit([' ', '*']).next().unwrap_or(text);
        let advice = did_you_mean(word, ["default", "all_fast"]);
        match text.parse::<Quantity>() {
            Ok(quantity) if quantity.number.is_finite() => Ok(quantity),
            _ => Err(format!(
                "must end in a number with its unit, or in a factor such as \"1.05 * default\" or \
                 \"1.05 * all_fast\"{advice}"
            )),
        }
    };
    let (left, right) = text.split_once(['*', '×']).unwrap_or(("1", text));
    let relative = (baseline(right).zip(Some(left))).or(baseline(left).zip(Some(right)));
    let Some((baseline, factor)) = relative else {
        let quantity = finite(text)?;
        return Ok((Limit::Fixed(quantity.number), quantity.unit));
    };
    match finite(factor)? {
        Quantity {
            number, unit: None, ..
        } if number > 0.0 => Ok((Limit::Times(number, baseline), None)),
        _ => Err("needs a plain factor above zero, such as 1.05".to_owned()),
    }
}

impl Inequality {
    pub fn metric(&self) -> &str {
        &self.written.metric
    }

    /// The bound for a metric that is measured in `unit`.
    pub(super) fn in_unit(&self, unit: Option<&str>) -> Result<Bound, String> {
        let mut bound = self.written.clone();
        let (Limit::Fixed(number), Some(written)) = (bound.limit, self.unit) else {
            return Ok(bound);
        };
        // A metric without a unit is a plain count, which "10k" and "5%" still fit.
        let target = unit.and_then(Unit::parse).unwrap_or(Unit::ONE);
        let metric = &bound.metric;
        bound.limit = Limit::Fixed(written.convert(number, target).ok_or_else(|| match unit {
            Some(unit) => {
                format!("the unit in `{self}` does not fit `{metric}`, which is in {unit}")
            }
            None => format!(
                "`{self}` has a unit, and `{metric}` has none; give it a `unit` in [metrics]"
            ),
        })?);
        Ok(bound)
    }
}

impl Bound {
    /// The same bound on one of several workloads.
    pub(super) fn of_workload(&self, name: &str) -> Self {
        Self {
            metric: format!("{name}.{}", self.metric),
            text: format!("{name}.{}", self.text),
            ..self.clone()
        }
    }

    /// The run that it is relative to, if any.
    pub fn baseline(&self) -> Option<Baseline> {
        match self.limit {
            Limit::Fixed(_) => None,
            Limit::Times(_, baseline) => Some(baseline),
        }
    }

    /// The bounded metric or knob in one run.
    pub fn value(&self, metrics: &Metrics, config: &Config) -> Option<f64> {
        metric_or_knob(&self.metric, metrics, config)
    }

    /// The limit in the metric's unit, unless its baseline is missing.
    pub fn limit(&self, baselines: &Baselines) -> Option<f64> {
        let (factor, metrics) = match self.limit {
            Limit::Fixed(limit) => return Some(limit),
            Limit::Times(factor, Baseline::Default) => (factor, baselines.default),
            Limit::Times(factor, Baseline::AllFast) => (factor, baselines.all_fast),
        };
        Some(factor * metrics?.get(&self.metric)?)
    }

    /// How far a run is inside the bound, as a share of the limit. It is negative outside.
    pub fn slack(&self, metrics: &Metrics, config: &Config, baselines: &Baselines) -> Option<f64> {
        Some(self.slack_of(self.value(metrics, config)?, self.limit(baselines)?))
    }

    /// The slack of `value` against `limit`; beside a limit of zero, in the metric's unit.
    pub fn slack_of(&self, value: f64, limit: f64) -> f64 {
        let room = if self.at_most {
            limit - value
        } else {
            value - limit
        };
        if room == 0.0 && self.is_strict {
            return -f64::EPSILON;
        }
        room / if limit == 0.0 { 1.0 } else { limit.abs() }
    }
}

pub(super) fn metric_or_knob(name: &str, metrics: &Metrics, config: &Config) -> Option<f64> {
    (metrics.get(name).copied()).or_else(|| config.get(name)?.as_f64())
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}

impl fmt::Display for Inequality {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.written.fmt(f)
    }
}

impl TryFrom<String> for Inequality {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Inequality> for String {
    fn from(inequality: Inequality) -> Self {
        inequality.written.text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn slack(text: &str, unit: Option<&str>, value: f64) -> Result<Option<f64>, String> {
        let bound = text.parse::<Inequality>()?.in_unit(unit)?;
        let default = Metrics::from([("x".to_owned(), 100.0)]);
        let baselines = Baselines {
            default: Some(&default),
            all_fast: None,
        };
        let metrics = Metrics::from([("x".to_owned(), value)]);
        Ok(bound.slack(&metrics, &Config::default(), &baselines))
    }

    #[test]
    fn slack_is_a_signed_share_of_the_limit() {
        for (text, unit, value, expected) in [
            ("x <= 2ms", Some("us"), 1500.0, Some(0.25)),
            ("x<=2000us", Some("ms"), 2.0, Some(0.0)),
            ("x ≥ 10k", None, 5000.0, Some(-0.5)),
            ("x <= 1 GiB", Some("MiB"), 512.0, Some(0.5)),
            ("x >= 0.5 * default", None, 75.0, Some(0.5)),
            ("x <= default*2", None, 300.0, Some(-0.5)),
            ("x <= 0", None, 3.0, Some(-3.0)),
            ("x < 1", None, 1.0, Some(-f64::EPSILON)),
            ("x <= all_fast", None, 1.0, None),
        ] {
            assert_eq!(slack(text, unit, value), Ok(expected), "{text}");
        }
    }

    #[test]
    fn mistakes_say_what_to_write() {
        for (text, advice) in [
            ("x = 2", "needs <= or >="),
            ("2 >= x", "name of one metric"),
            ("x <= 1.1 * defualt", "did you mean `default`"),
            ("x <= nan", "must end in a number"),
            ("x <= -1 * default", "above zero"),
            ("x <= 2ms", "give it a `unit`"),
        ] {
            assert!(
                slack(text, None, 1.0).unwrap_err().contains(advice),
                "{text}"
            );
        }
    }
}
