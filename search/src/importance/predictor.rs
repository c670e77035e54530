//! The model that importance is read from: the simplest that predicts held-out trials about as
//! well as any. A forest comes last, since it flattens slopes and so robs weak knobs of their
//! share. But it follows steps, and takes any number of trials.

use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::scores::Fit;
use crate::history::History;
use crate::model::{Draws, Ensemble, Fitting, Forest, Growth, Regression, Samples, Splits, Tree};
use crate::space::{Cube, Point};
use crate::stats;

pub const MIN_CONFIGS: usize = 5;
const TREES: usize = 40;
const FOLDS: usize = 5;
const TRUSTED_CONFIGS: usize = 20;
const TRUSTED_R2: f64 = 0.3;
/// The most trials that a process learns from, and that either model is judged on.
const MAX_SAMPLES: usize = 150;
/// The random points at which draws from a process are exact.
const SUPPORT: usize = 40;
/// The scaled costs that a process may extrapolate to, where trials run from 0 to 1.
const PLAUSIBLE: (f64, f64) = (-1.0, 3.0);

/// A simpler model is preferred unless its squared error is this many times the lowest.
const TOLERATED_ERROR: f64 = 1.2;

pub enum Predictor {
    Regression(Regression),
    Process(Box<Draws>),
    Forest(Forest),
}

impl Predictor {
    pub fn new(cube: &Cube, history: &History, samples: &Samples, seed: u64) -> (Self, Fit) {
        let rng = &mut stats::rng(seed, u64::MAX);
        let mut order: Vec<usize> = (0..samples.len()).collect();
        order.shuffle(rng);
        // By a line, a parabola, a process and a forest.
        let mut predicted: [Vec<f64>; 4] = Default::default();
        let mut truth = Vec::new();
        let fold_size = samples.len().div_ceil(FOLDS);
        for fold in order.chunks(fold_size) {
            if truth.len() >= MAX_SAMPLES {
                break;
            }
            let others: Vec<usize> = (0..samples.len()).filter(|at| !fold.contains(at)).collect();
            let others = samples.subset(&others);
            let regressions =
                [1, 2].map(|degree| Regression::new(&cube.axes, &others, degree, rng));
            let forest = grow(cube, &others.points, &others.values(), seed);
            let process = Ensemble::new(
                &cube.axes,
                &others.thinned(history, MAX_SAMPLES),
                &[],
                Fitting::Process,
                rng,
            );
            for &at in fold {
                let (point, reading) = (&samples.points[at], samples.readings[at]);
                // A prediction above a lower bound is no error.
                let most = if reading.is_lower_bound {
                    reading.value
                } else {
                    PLAUSIBLE.1
                };
                for (regression, costs) in regressions.iter().zip(&mut predicted) {
                    costs.extend(regression.as_ref().map(|model| model.at(point)[0]));
                }
                predicted[2].push(
                    process
                        .warp
                        .undo(process.mean(point))
                        .clamp(PLAUSIBLE.0, most),
                );
                predicted[3].push(forest.predict(point).mean.min(most));
                truth.push(reading.value);
            }
        }
        let [line, parabola, process_fit, forest_fit] = predicted.map(|mut costs| {
            // A model that some fold was too small for counts as useless there.
            costs.resize(truth.len(), PLAUSIBLE.1);
            fit(&costs, &truth, samples.len())
        });
        let best = [line, parabola, process_fit, forest_fit].map(|fit| fit.r2);
        let least_error = 1.0 - best.into_iter().fold(f64::MIN, f64::max);
        for (degree, fit) in [(1, line), (2, parabola)] {
            if 1.0 - fit.r2 <= TOLERATED_ERROR * least_error + 1e-4
                && let Some(model) = Regression::new(&cube.axes, samples, degree, rng)
            {
                return (Self::Regression(model), fit);
            }
        }
        if process_fit.r2 <= forest_fit.r2 {
            let forest = grow(cube, &samples.points, &samples.values(), seed);
            return (Self::Forest(forest), forest_fit);
        }
        let samples = samples.clone().thinned(history, MAX_SAMPLES);
        let ensemble = Ensemble::new(&cube.axes, &samples, &[], Fitting::Varied, rng);
        let support: Vec<Point> = (0..SUPPORT).map(|_| cube.sample(rng)).collect();
        (
            Self::Process(Box::new(Draws::new(ensemble, &support, rng))),
            process_fit,
        )
    }

    /// The scaled cost at `point`: first the best estimate, then that of each plausible model.
    pub fn at(&self, point: &[f64]) -> Vec<f64> {
        match self {
            Self::Regression(model) => model.at(point),
            Self::Process(draws) => {
                let costs = draws.at(point).into_iter();
                (costs.map(|cost| cost.clamp(PLAUSIBLE.0, PLAUSIBLE.1))).collect()
            }
            Self::Forest(forest) => {
                let mut costs: Vec<f64> = forest
                    .trees
                    .iter()
                    .map(|tree| tree.predict(point))
                    .collect();
                costs.insert(0, stats::mean(&costs));
                costs
            }
        }
    }
}

fn fit(predicted: &[f64], truth: &[f64], configs: usize) -> Fit {
    let errors = predicted.iter().zip(truth).map(|(a, b)| (a - b).powi(2));
    let r2 = match stats::variance(truth) {
        variance if variance > 1e-20 => 1.0 - errors.sum::<f64>() / truth.len() as f64 / variance,
        _ => 0.0,
    };
    Fit {
        configs,
        r2,
        rank_correlation: stats::rank_correlation(predicted, truth).unwrap_or(0.0),
        trustworthy: configs >= TRUSTED_CONFIGS && r2 >= TRUSTED_R2,
    }
}

pub fn grow(cube: &Cube, points: &[Point], costs: &[f64], seed: u64) -> Forest {
    // A few hundred leaves a tree resolve all that a grid of levels can show.
    let growth = Growth::bagged(Splits::Best, (points.len() / 200).max(3));
    let tree = |at| Tree::grow(&cube.axes, points, costs, growth, &mut stats::rng(seed, at));
    Forest {
        trees: (0..TREES as u64).into_par_iter().map(tree).collect(),
    }
}
