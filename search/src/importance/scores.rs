//! What an analysis of importance reports.

use serde::{Deserialize, Serialize};

use crate::space::Value;

/// What the trials say about the knobs. Costs are in the unit of the observations.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Importance {
    /// Each knob that can vary, highest `fanova` first.
    pub knobs: Vec<KnobImportance>,
    /// Pairs among the five knobs that interact most, strongest first.
    pub interactions: Vec<Interaction>,
    /// The predicted cost over the first of `interactions`.
    pub strongest_pair: Option<PairGrid>,
    pub fit: Fit,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KnobImportance {
    pub knob: String,
    /// The tuning paper's score: the variance of the predicted cost as this knob varies with the
    /// others at their defaults, as a share of that variance summed over the knobs.
    pub paper: Score,
    /// The share of the predicted cost's variance over the whole space that this knob causes alone.
    pub fanova: Score,
    pub curve: Vec<Effect>,
}

/// A share from 0 to 1, with its standard deviation over plausible models.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Score {
    pub value: f64,
    pub spread: f64,
}

/// The predicted cost at one value of a knob.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Effect {
    pub value: Value,
    /// Averaged over all values of the other knobs.
    pub cost: f64,
    /// The standard deviation of `cost` over plausible models.
    pub spread: f64,
    /// With the other knobs at their defaults.
    pub cost_at_defaults: f64,
}

/// The share of the variance that two knobs cause together, beyond what each causes alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Interaction {
    pub knobs: [String; 2],
    pub score: Score,
}

/// The predicted cost over two knobs, averaged over the others.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PairGrid {
    pub knobs: [String; 2],
    /// The values of the first knob.
    pub rows: Vec<Value>,
    /// The values of the second knob.
    pub columns: Vec<Value>,
    /// Indexed by row, then column.
    pub costs: Vec<Vec<f64>>,
}

/// How well the model predicts trials that it was not fitted to, by five-fold cross-validation.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fit {
    /// Distinct configurations that succeeded; repeats of one are averaged.
    pub configs: usize,
    /// 1 is perfect; 0 or less is no better than the mean.
    pub r2: f64,
    pub rank_correlation: f64,
    /// At least 20 configurations and an `r2` of at least 0.3.
    pub trustworthy: bool,
}

impl Importance {
    /// Whether the model predicts no better than chance would, so that its shares mean nothing.
    pub fn explains_nothing(&self) -> bool {
        self.fit.r2 < (6.0 / self.fit.configs as f64).clamp(0.1, 0.3)
    }
}

/// Where a knob's `fanova` share lies nine times in ten.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ShareInterval {
    pub knob: String,
    pub low: f64,
    pub high: f64,
}
