//! The last step of a model's search: trying its best configurations on models that are a little
//! wrong. The very best often stand at the edge of a cliff that the real system has elsewhere.

use rayon::prelude::*;
use tiertune_backends::sim::{Fast, Machine, Model, Setup};
use tiertune_search::Config;

use super::{Effort, Subject, subject};

/// Factors on the workload's threads, on the size of the fast tier, and on the cost of a sample.
const DOUBTS: [(f64, f64, f64); 4] = [
    (2.0, 0.9, 0.5),
    (2.0, 1.1, 2.0),
    (0.5, 1.0, 0.5),
    (1.0, 1.0, 2.0),
];

/// The simulated trials that each finalist takes.
pub(super) const TRIALS_EACH: usize = DOUBTS.len();

/// The finalists, by their mean loss against the best in each doubtful model, the least first.
pub(super) fn ranked(subject: &Subject, finalists: Vec<Config>, effort: &Effort) -> Vec<Config> {
    let mut losses = vec![0.0; finalists.len()];
    for (seed, doubt) in (effort.seed..=u64::MAX).zip(DOUBTS) {
        let Ok(model) = Model::new(&subject.profile, doubted(&subject.model, doubt)) else {
            continue;
        };
        let cost = |config| {
            (!effort.stop.is_set()).then(|| subject::cost(&model, &effort.objective, config, seed))
        };
        let Some(costs): Option<Vec<_>> = finalists.par_iter().map(cost).collect() else {
            break;
        };
        let best = costs.iter().flatten().copied().fold(f64::MAX, f64::min);
        for (loss, cost) in losses.iter_mut().zip(costs) {
            *loss += cost.map_or(f64::INFINITY, |cost| (cost - best) / best.abs().max(1e-9));
        }
    }
    let mut ranked: Vec<(f64, Config)> = losses.into_iter().zip(finalists).collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    ranked.into_iter().map(|(_, config)| config).collect()
}

fn doubted(model: &Model, (threads, fast, sample_cost): (f64, f64, f64)) -> Setup {
    let machine = model.setup().machine;
    Setup {
        machine: Machine {
            threads: (f64::from(machine.threads) * threads).ceil() as u32,
            sample_cost: machine.sample_cost.mul_f64(sample_cost),
            ..machine
        },
        fast: Fast::Share((model.fast_share() * fast).min(1.0)),
        ..*model.setup()
    }
}
