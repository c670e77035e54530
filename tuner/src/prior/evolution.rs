//! The search of a model. A simulated trial costs no more than a Bayesian proposal, so this is an
//! evolution strategy, whose generations run in parallel and do not depend on the number of cores.

use rand::{Rng, RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use rayon::prelude::*;
use tiertune_backends::host::FAST_SIZE;
use tiertune_search::{Config, Observation, Space, Value};
use tiertune_workloads::process::Cancel;

use super::nearest;

const GENERATION: usize = 16;
const PARENTS: usize = 8;
/// The share of trials drawn at random, so that the surrogate also learns where not to go.
const RANDOM_SHARE: f64 = 0.3;
/// The standard deviation of a mutation, as a share of a knob's scale.
const STEP: f64 = 0.15;

pub(super) struct Evolution<'a> {
    pub space: &'a Space,
    /// The values to try for `fast_size`, if it is tuned.
    pub sizes: &'a [Value],
    pub seed: u64,
    pub stop: &'a Cancel,
}

impl Evolution<'_> {
    /// Evaluates the default, `starts`, and others up to `trials` in all.
    pub fn run(
        &self,
        starts: Vec<Config>,
        trials: usize,
        cost: impl Fn(&Config, u64) -> Option<f64> + Sync,
    ) -> Vec<Observation> {
        let rng = &mut Pcg64::seed_from_u64(self.seed);
        let mut waiting = std::iter::once(self.space.default_config()).chain(starts);
        let mut done: Vec<Observation> = Vec::new();
        while done.len() < trials && !self.stop.is_set() {
            let is_exploring = (done.len() as f64) < RANDOM_SHARE * trials as f64;
            let parents = if is_exploring {
                Vec::new()
            } else {
                best(&done)
            };
            let mut generation: Vec<(Config, u64)> = Vec::new();
            // A small space runs out of new configurations.
            for _ in 0..20 * GENERATION {
                let config = waiting.next().unwrap_or_else(|| self.child(&parents, rng));
                let config = self.space.canonical(&config);
                let is_new = done.iter().all(|known| known.config != config)
                    && generation.iter().all(|(known, _)| *known != config);
                if is_new && self.space.check(&config).is_ok() {
                    generation.push((config, rng.next_u64()));
                }
                if generation.len() == GENERATION.min(trials - done.len()) {
                    break;
                }
            }
            if generation.is_empty() {
                break;
            }
            let evaluate = |(config, seed)| {
                (!self.stop.is_set()).then(|| Observation {
                    cost: cost(&config, seed),
                    config,
                })
            };
            done.par_extend(generation.into_par_iter().filter_map(evaluate));
        }
        done
    }

    fn child(&self, parents: &[&Config], rng: &mut Pcg64) -> Config {
        let mut child = self.space.sample(rng);
        if !self.sizes.is_empty() {
            child.set(
                FAST_SIZE,
                self.sizes[rng.random_range(0..self.sizes.len())].clone(),
            );
        }
        if parents.is_empty() {
            return child;
        }
        let couple = [(); 2].map(|()| parents[rng.random_range(0..parents.len())]);
        let mutation = (3.0 / self.space.knobs().len() as f64).min(0.5);
        for knob in self.space.knobs() {
            let Some(inherited) = couple[usize::from(rng.random_bool(0.3))].get(&knob.name) else {
                continue;
            };
            if !rng.random_bool(mutation) {
                child.set(&knob.name, inherited.clone());
            } else if let Some(at) = inherited
                .as_f64()
                .and_then(|value| nearest::position(knob, value))
                && knob.name != FAST_SIZE
            {
                let step = STEP * rng.sample::<f64, _>(StandardNormal);
                child.set(&knob.name, knob.value_at((at + step).clamp(0.0, 1.0)));
            }
        }
        child
    }
}

fn best(done: &[Observation]) -> Vec<&Config> {
    let mut ranked: Vec<_> = (done.iter())
        .filter_map(|trial| Some((trial.cost?, &trial.config)))
        .collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    ranked
        .into_iter()
        .take(PARENTS)
        .map(|(_, config)| config)
        .collect()
}

#[cfg(test)]
mod tests {
    use tiertune_search::Knob;

    use super::*;

    fn run(knobs: Vec<Knob>, trials: usize) -> Vec<Observation> {
        let evolution = Evolution {
            space: &Space::new(knobs, Vec::new()).unwrap(),
            sizes: &[],
            seed: 1,
            stop: &Cancel::default(),
        };
        let bowl = |config: &Config, _| {
            let squares = config
                .iter()
                .map(|(_, value)| (value.as_f64().unwrap() - 70.0).powi(2));
            Some(squares.sum())
        };
        evolution.run(Vec::new(), trials, bowl)
    }

    #[test]
    fn it_finds_the_bottom_of_a_bowl_the_same_way_every_time() {
        let knobs = || {
            ["a", "b", "c", "d"]
                .map(|name| Knob::int(name, 0, 100, 0))
                .to_vec()
        };
        let trials = run(knobs(), 300);
        assert_eq!(trials.len(), 300);
        assert!(trials.iter().any(|trial| trial.cost < Some(60.0)));
        assert_eq!(trials, run(knobs(), 300));
    }

    #[test]
    fn a_small_space_ends_early() {
        assert_eq!(run(vec![Knob::int("a", 1, 3, 1)], 300).len(), 3);
    }
}
