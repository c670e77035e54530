//! A session's objective in the model, which knows only some of the metrics.

use tiertune_backends::{Metrics, SECONDS};
use tiertune_search::Config;

use crate::spec::{Baselines, Bound, Objective, ObjectiveSpec};

/// Turns a simulated run into a cost.
#[derive(Clone, Debug, Default)]
pub(super) struct Scoring {
    pub objective: ObjectiveSpec,
    pub bounds: Vec<Bound>,
    /// The model's own runs, which bounds are relative to.
    pub default: Option<Metrics>,
    pub all_fast: Option<Metrics>,
}

impl From<&Objective> for Scoring {
    fn from(objective: &Objective) -> Self {
        Self {
            objective: objective.clone().into(),
            ..Self::default()
        }
    }
}

impl Scoring {
    /// The objective, or the run time where the model lacks what the objective reads. A run that
    /// breaks a bound has no cost; a bound on something that the model lacks is left to real runs.
    pub fn cost(&self, metrics: &Metrics, config: &Config) -> Option<f64> {
        let seconds = *metrics.get(SECONDS)?;
        let baselines = Baselines {
            default: self.default.as_ref(),
            all_fast: self.all_fast.as_ref(),
        };
        let slack = |bound: &Bound| bound.slack(metrics, config, &baselines);
        if self
            .bounds
            .iter()
            .filter_map(slack)
            .any(|slack| slack < 0.0)
        {
            return None;
        }
        let own = (self.objective).of_metrics(&ObjectiveSpec::with_knobs(metrics, config));
        let own = own.ok().filter(|_| self.objective.pattern.is_none());
        Some(own.map_or(seconds, |value| self.objective.goal.cost(value)))
    }
}
