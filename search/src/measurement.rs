//! What one run of one configuration showed.

use serde::{Deserialize, Serialize};

use crate::space::Config;

/// One finished trial with a plain cost. [`Measurement`] can say more.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Observation {
    pub config: Config,
    /// Lower is better, of any sign. `None`, NaN and infinities mean that the trial failed.
    pub cost: Option<f64>,
}

/// The cost of a run. Lower is better, of any sign. NaN and infinities count as failures.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cost {
    Exact(f64),
    /// The run was ended early, when it had cost this much.
    AtLeast(f64),
    Failed,
}

impl Cost {
    /// The cost of a run that went to its end.
    pub fn exact(self) -> Option<f64> {
        self.known().filter(|_| matches!(self, Self::Exact(_)))
    }

    /// The cost or its lower bound; `None` for a failure.
    pub(crate) fn known(self) -> Option<f64> {
        match self {
            Self::Exact(cost) | Self::AtLeast(cost) => cost.is_finite().then_some(cost),
            Self::Failed => None,
        }
    }
}

impl From<Option<f64>> for Cost {
    fn from(cost: Option<f64>) -> Self {
        cost.map_or(Self::Failed, Self::Exact)
    }
}

/// How one bounded metric stood to its limit in one run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Slack {
    /// The bound holds if the first is at most the second.
    pub(crate) sides: Option<(f64, f64)>,
    #[serde(default)]
    strict: bool,
}

impl Slack {
    /// The metric was not measured.
    pub const UNKNOWN: Self = Self {
        sides: None,
        strict: false,
    };

    pub fn at_most(value: f64, limit: f64) -> Self {
        Self {
            sides: (value.is_finite() && limit.is_finite()).then_some((value, limit)),
            strict: false,
        }
    }

    pub fn at_least(value: f64, limit: f64) -> Self {
        Self::at_most(limit, value)
    }

    /// The bound is broken at the limit itself.
    pub fn strict(mut self) -> Self {
        self.strict = true;
        self
    }

    /// Whether the bound was kept; `None` if the metric was not measured.
    pub fn holds(&self) -> Option<bool> {
        (self.sides).map(|(low, high)| low < high || (low == high && !self.strict))
    }

    /// The room left, as a share of the sizes of both sides: from -1 to 1.
    pub(crate) fn margin(&self) -> Option<f64> {
        let (low, high) = self.sides?;
        let size = low.abs() / 2.0 + high.abs() / 2.0;
        Some((high / 2.0 - low / 2.0) / size.max(f64::MIN_POSITIVE))
    }

    /// How far the bound was missed, from 0 to 1, where it is 1 if the metric is unknown.
    fn violation(&self) -> f64 {
        self.margin().map_or(1.0, |margin| (-margin).max(0.0))
    }
}

/// One run. A configuration may have several.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Measurement {
    pub config: Config,
    pub cost: Cost,
    /// One for each bound, in the same order in every run.
    #[serde(default)]
    pub slacks: Vec<Slack>,
    /// A second cost to minimise. With it, the search looks for a front.
    #[serde(default)]
    pub second: Option<f64>,
    #[serde(default)]
    pub host: Option<String>,
}

impl Measurement {
    pub fn new(config: Config, cost: Cost) -> Self {
        Self {
            config,
            cost,
            slacks: Vec::new(),
            second: None,
            host: None,
        }
    }

    pub fn with_slacks(mut self, slacks: Vec<Slack>) -> Self {
        self.slacks = slacks;
        self
    }

    pub fn with_second(mut self, cost: f64) -> Self {
        self.second = cost.is_finite().then_some(cost);
        self
    }

    pub fn on_host(mut self, host: impl Into<String>) -> Self {
        self.host = Some(host.into());
        self
    }

    /// Whether the run went to its end and is known to have kept every bound.
    pub fn is_feasible(&self) -> bool {
        self.cost.exact().is_some() && self.slacks.iter().all(|slack| slack.holds() == Some(true))
    }

    /// How far the run missed its bounds, in all.
    pub(crate) fn violation(&self) -> f64 {
        self.slacks.iter().map(Slack::violation).sum()
    }
}

impl From<Observation> for Measurement {
    fn from(observation: Observation) -> Self {
        Self::new(observation.config, observation.cost.into())
    }
}

/// A run that was ended early keeps the cost that it had reached.
impl From<&Measurement> for Observation {
    fn from(run: &Measurement) -> Self {
        Self {
            config: run.config.clone(),
            cost: run.cost.known(),
        }
    }
}

pub(crate) fn from_observations(observations: &[Observation]) -> Vec<Measurement> {
    observations.iter().cloned().map(Into::into).collect()
}

/// The runs of each distinct configuration, as indices, in the order of their first run.
pub(crate) fn by_config(history: &[Measurement]) -> Vec<Vec<usize>> {
    let mut places = std::collections::HashMap::new();
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (at, run) in history.iter().enumerate() {
        let values = run.config.iter();
        let key: Vec<_> = (values.map(|(name, value)| (name, value.to_string()))).collect();
        let place = *places.entry(key).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push(at);
    }
    groups
}
