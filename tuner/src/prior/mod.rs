//! What can be known before real trials are spent: the workload's miss-ratio curve, a search of
//! the backend's model, and earlier sessions. The search trusts each only as far as real trials
//! agree with it.

mod aim;
mod evolve;
mod heat;
mod pending;
mod place;
mod portrait;
mod recording;
mod sizing;
mod subject;
mod table;
mod vet;

pub use pending::{Pending, Priors};
pub use portrait::Portrait;
pub use sizing::{Size, Sizing};
pub use subject::Subject;
pub use table::PriorTable;
use tiertune_search::{Config, Observation, Prior, Space, diverse_starts};
use tiertune_workloads::process::Cancel;

use crate::spec::Objective;

/// How many of a prior's best configurations the real search starts with.
const STARTS: usize = 3;

impl Subject {
    /// Starts whose thresholds aim at the hot sets that the knees mark. Nothing is searched.
    pub fn z_method_prior(&self, space: &Space) -> Prior {
        Prior {
            name: "z-method".to_owned(),
            starts: aim::starts(self, space).into_iter().take(STARTS).collect(),
            observations: Vec::new(),
        }
    }

    /// The outcome of searching the model from Z-Method's starts, on all cores.
    pub fn simulator_prior(&self, space: &Space, effort: &Effort) -> Prior {
        self.simulator_prior_from(aim::starts(self, space), space, effort)
    }

    /// The same from any starts, or from none.
    pub fn simulator_prior_from(
        &self,
        starts: Vec<Config>,
        space: &Space,
        effort: &Effort,
    ) -> Prior {
        let search = evolve::Evolution {
            space,
            sizes: &self.sizes_in(space),
            seed: effort.seed,
            stop: &effort.stop,
        };
        let finalists = effort.trials / 4 / vet::TRIALS_EACH;
        let trials = effort.trials - finalists * vet::TRIALS_EACH;
        let observations = search.run(starts, trials, |config, seed| {
            self.cost(&effort.objective, config, seed)
        });
        let mut starts = diverse_starts(space, &observations, finalists.max(STARTS));
        if finalists > STARTS {
            starts = vet::ranked(self, starts, effort);
            starts.truncate(STARTS);
        }
        Prior {
            name: "simulator".to_owned(),
            starts,
            observations,
        }
    }
}

fn from_observations(name: String, space: &Space, observations: Vec<Observation>) -> Prior {
    Prior {
        name,
        starts: diverse_starts(space, &observations, STARTS),
        observations,
    }
}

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
