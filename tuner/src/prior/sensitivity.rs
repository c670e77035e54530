//! The last step of a model's search: trying its best configurations on models that are a little
//! wrong. The very best often stand at the edge of a cliff that the real system has elsewhere.

use rayon::prelude::*;
use tiertune_backends::sim::{Fast, ModelSetup};
use tiertune_search::Config;
use tiertune_workloads::process::Cancel;

use super::scoring::Scoring;
use super::{WorkloadModel, workload_model};

/// Factors on the workload's threads, on the size of the fast tier, and on the cost of a sample.
const PERTURBATIONS: [(f64, f64, f64); 4] = [
    (2.0, 0.9, 0.5),
    (2.0, 1.1, 2.0),
    (0.5, 1.0, 0.5),
    (1.0, 1.0, 2.0),
];

/// The simulated trials that each finalist takes.
pub(super) const TRIALS_EACH: usize = PERTURBATIONS.len();

/// The finalists, by their mean loss against the best in each perturbed model, the least first.
pub(super) fn ranked(
    model: &WorkloadModel,
    finalists: Vec<Config>,
    scoring: &Scoring,
    seed: u64,
    stop: &Cancel,
) -> Vec<Config> {
    // The runs that bounds are relative to are those of the unperturbed model.
    let scoring = Scoring {
        bounds: Vec::new(),
        ..scoring.clone()
    };
    let summary = &model.portrait;
    let fast_share = summary.fast_size.as_f64() / summary.footprint.as_f64();
    let mut losses = vec![0.0; finalists.len()];
    for (seed, factors) in (seed..=u64::MAX).zip(PERTURBATIONS) {
        let stand_ins = model.members.iter().map(|(stand_in, _)| stand_in.clone());
        let change = |setup| perturbed(setup, fast_share, factors);
        let Ok(members) = workload_model::build(&model.profile, stand_ins, change) else {
            continue;
        };
        let cost = |config| {
            (!stop.is_set()).then(|| workload_model::cost(&members, &scoring, config, seed))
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

fn perturbed(
    mut setup: ModelSetup,
    fast_share: f64,
    (threads, fast, sample_cost): (f64, f64, f64),
) -> ModelSetup {
    let machine = &mut setup.machine;
    machine.threads = (f64::from(machine.threads) * threads).ceil() as u32;
    machine.sample_cost = machine.sample_cost.mul_f64(sample_cost);
    setup.fast = Fast::Share((fast_share * fast).min(1.0));
    setup
}
