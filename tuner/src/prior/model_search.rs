//! Priors from a workload's model.

use tiertune_search::{Config, Prior, Space, diverse_starts};
use tiertune_workloads::process::Cancel;

use super::evolution::Evolution;
use super::scoring::Scoring;
use super::{STARTS, WorkloadModel, sensitivity, thresholds, workload_model};
use crate::spec::Objective;

/// How a model is searched.
#[derive(Clone, Debug)]
pub struct Effort {
    pub objective: Objective,
    pub trials: usize,
    pub seed: u64,
    /// Ends the search early, with what it has.
    pub stop: Cancel,
}

impl Default for Effort {
    fn default() -> Self {
        Self {
            objective: Objective::default(),
            trials: 400,
            seed: 1,
            stop: Cancel::default(),
        }
    }
}

impl WorkloadModel {
    /// Starts whose thresholds separate the hot sets that the knees mark. Nothing is searched.
    pub fn z_method_prior(&self, space: &Space) -> Prior {
        Prior {
            name: "z-method".to_owned(),
            starts: thresholds::starts(self, space)
                .into_iter()
                .take(STARTS)
                .collect(),
            observations: Vec::new(),
        }
    }

    /// The outcome of searching the model from Z-Method's starts, on all cores.
    pub fn simulator_prior(&self, space: &Space, effort: &Effort) -> Prior {
        self.simulator_prior_from(thresholds::starts(self, space), space, effort)
    }

    /// The same from any starts, or from none.
    pub fn simulator_prior_from(
        &self,
        starts: Vec<Config>,
        space: &Space,
        effort: &Effort,
    ) -> Prior {
        self.search(starts, space, effort, &(&effort.objective).into())
    }

    /// `scoring` takes the place of the effort's objective.
    pub(super) fn search(
        &self,
        starts: Vec<Config>,
        space: &Space,
        effort: &Effort,
        scoring: &Scoring,
    ) -> Prior {
        let search = Evolution {
            space,
            sizes: &self.sizes_in(space),
            seed: effort.seed,
            stop: &effort.stop,
        };
        let finalists = effort.trials / 4 / sensitivity::TRIALS_EACH;
        let trials = effort.trials - finalists * sensitivity::TRIALS_EACH;
        let mut observations = search.run(starts, trials, |config, seed| {
            workload_model::cost(&self.members, scoring, config, seed)
        });
        observations.retain(|trial| self.has_model_of(&trial.config));
        let mut plain = observations.clone();
        for trial in &mut plain {
            trial.config = self.without_unmodelled(space, &trial.config);
        }
        let mut starts = diverse_starts(space, &plain, finalists.max(STARTS));
        if finalists > STARTS {
            starts = sensitivity::ranked(self, starts, scoring, effort.seed, &effort.stop);
            starts.truncate(STARTS);
        }
        Prior {
            name: "simulator".to_owned(),
            starts,
            observations,
        }
    }
}
