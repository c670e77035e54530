//! Every strategy, through the public interface.
#![cfg(test)]

mod auto;
mod bounds;
mod conditions;
mod failures;
mod importance;
mod noise;
mod priors;
mod spaces;
mod strategies;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;
use tiertune_search::{Config, Cost, Knob, Measurement, Observation, Search, Space, Strategy};

const STRATEGIES: [Strategy; 4] = [
    Strategy::Auto,
    Strategy::Smac,
    Strategy::Random,
    Strategy::Grid,
];

/// Knobs `x0`, `x1` and so on, from 0 to 1, with default 0.9.
fn unit_space(knobs: usize) -> Space {
    let knobs = (0..knobs).map(|at| Knob::float(format!("x{at}"), 0.0, 1.0, 0.9));
    Space::new(knobs.collect(), vec![]).unwrap()
}

fn auto(knobs: usize, seed: u64) -> Search {
    Search::new(unit_space(knobs), Strategy::Auto, seed)
}

/// Multiplies a cost by 1 + `share` * N(0, 1).
fn noise(share: f64, seed: u64) -> impl FnMut(f64) -> f64 {
    let mut rng = Pcg64Mcg::seed_from_u64(seed);
    move |cost| cost * (1.0 + share * rng.sample::<f64, _>(StandardNormal))
}

fn exact(config: &Config, cost: f64) -> Measurement {
    Measurement::new(config.clone(), Cost::Exact(cost))
}

/// Runs the trials that `search` suggests. `measure` is also given those before.
fn session(
    search: &Search,
    trials: usize,
    mut measure: impl FnMut(&Config, &[Measurement]) -> Measurement,
) -> Vec<Measurement> {
    let mut history = Vec::new();
    for _ in 0..trials {
        let config = search.suggest(&history, &[]).unwrap().config;
        history.push(measure(&config, &history));
    }
    history
}

fn x(config: &Config, at: usize) -> f64 {
    config.float(&format!("x{at}")).unwrap()
}

/// Lowest, 0, at x0 = 0.2 and x1 = 0.6. No other knob matters.
fn bowl(config: &Config) -> Option<f64> {
    Some((x(config, 0) - 0.2).powi(2) + (x(config, 1) - 0.6).powi(2))
}

/// Runs up to `trials` trials, checking that each is valid and new.
fn run(
    search: &Search,
    trials: usize,
    mut cost: impl FnMut(&Config) -> Option<f64>,
) -> Vec<Observation> {
    let mut history: Vec<Observation> = Vec::new();
    while history.len() < trials {
        let Some(proposal) = search.propose(&history, &[]) else {
            break;
        };
        let config = proposal.config;
        search.space().check(&config).unwrap();
        assert!(
            history.iter().all(|past| past.config != config),
            "{config:?} came twice"
        );
        history.push(Observation {
            cost: cost(&config),
            config,
        });
    }
    history
}

fn lowest(history: &[Observation]) -> f64 {
    history
        .iter()
        .filter_map(|trial| trial.cost)
        .fold(f64::INFINITY, f64::min)
}
