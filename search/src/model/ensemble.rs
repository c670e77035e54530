//! Gaussian processes fitted to the trials, and a forest mixed in by cross-validation.
//!
//! A process is precise on slopes and knows where it is ignorant. The forest follows cliffs and
//! plateaus. Predictions are warped costs less the trend.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::cholesky::{add_scaled, dot};
use super::forest::Forest;
use super::kernel::{all_coordinates, coordinates};
use super::learn::Learner;
use super::prediction::Prediction;
use super::process::Process;
use super::samples::Samples;
use super::tree::{Growth, Splits};
use super::trend::Trend;
use super::warp::Warp;
use crate::space::Axis;

const TREES: usize = 30;
/// A forest is flat between trials, so the processes always keep a share, to give it a slope.
const MAX_FOREST_SHARE: f64 = 0.7;

/// Steps for the first process, and for each that starts from it.
const STEPS: usize = 20;
const STEPS_AFTER_SHIFT: usize = 8;

/// What an ensemble is made of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fitting {
    /// The most probable process.
    Process,
    /// That and a forest.
    Mixed,
    /// The same as `Varied`, but knobs that clearly do nothing have no weight. That suits a conclusion,
    /// but a search must go on doubting.
    Pruned,
    /// The most probable process and two under randomly shifted priors. Few trials leave open which
    /// knobs matter, and an interval has to allow for that.
    Varied,
}

#[derive(Clone, Debug)]
pub(crate) struct Ensemble {
    pub(super) axes: Vec<Axis>,
    /// The first has the most probable settings.
    pub(super) processes: Vec<Process>,
    forest: Forest,
    forest_share: f64,
    pub(super) trend: Trend,
    pub warp: Warp,
}

impl Ensemble {
    /// There must be a sample and an axis. `forecasts` has each prior's forecast for each sample.
    pub fn new(
        axes: &[Axis],
        samples: &Samples,
        forecasts: &[Vec<f64>],
        fitting: Fitting,
        rng: &mut impl Rng,
    ) -> Self {
        let points = all_coordinates(axes, &samples.points);
        let mut learner = Learner::new(samples, &points, Trend::new(forecasts, &samples.values()));
        let first = learner.fit(STEPS);
        let mut processes = vec![match fitting {
            Fitting::Pruned => learner.pruned(&first).unwrap_or(first),
            _ => first,
        }];
        if matches!(fitting, Fitting::Varied | Fitting::Pruned) {
            // The shifts are opposite, so that they bring no bias.
            let shifts = rng.sample_iter(StandardNormal).take(3 * axes.len() + 4);
            let shifts: Vec<f64> = shifts.collect();
            for sign in [1.0, -1.0] {
                let mut shifted = learner.shifted(shifts.iter().map(|shift| sign * shift));
                processes.push(shifted.fit(STEPS_AFTER_SHIFT));
            }
        }
        let (targets, growth) = (learner.targets(), Growth::bagged(Splits::Random, 3));
        let trees = if fitting == Fitting::Mixed { TREES } else { 0 };
        let forest = Forest::fit(axes, &samples.points, &targets, trees, growth, rng);
        let forest_errors = forest.held_out_errors(&samples.points, &targets);
        Self {
            forest_share: if trees > 0 {
                best_share(&forest_errors, &processes[0].held_out_errors).min(MAX_FOREST_SHARE)
            } else {
                0.0
            },
            axes: axes.to_vec(),
            processes,
            forest,
            trend: learner.trend,
            warp: learner.warp,
        }
    }

    fn mixed(&self, point: &[f64], mean: f64) -> f64 {
        match self.forest_share > 0.0 {
            true => mean + self.forest_share * (self.forest.predict(point).mean - mean),
            false => mean,
        }
    }

    pub fn mean(&self, point: &[f64]) -> f64 {
        let at = coordinates(&self.axes, point);
        let means = self.processes.iter().map(|process| process.mean(&at));
        self.mixed(point, means.sum::<f64>() / self.processes.len() as f64)
    }

    /// The belief about the value at `point`, without the noise of a run.
    pub fn predict(&self, point: &[f64]) -> Prediction {
        let at = coordinates(&self.axes, point);
        let processes = self.processes.iter();
        let mut belief = Prediction::mixture(processes.map(|process| process.predict(&at)));
        belief.mean = self.mixed(point, belief.mean);
        belief
    }

    /// Takes it that the value at `point` is as predicted, which leaves little to learn there.
    pub fn expect(&mut self, point: &[f64]) {
        let at = coordinates(&self.axes, point);
        (self.processes.iter_mut()).for_each(|process| process.expect(&at));
    }

    /// The standard deviation of one run, with whatever is too rough to model.
    pub fn noise(&self) -> f64 {
        self.processes[0].noise.sqrt()
    }

    /// The negative log likelihood of the trials under the most probable settings.
    pub fn misfit(&self) -> f64 {
        self.processes[0].misfit
    }

    /// How far along an axis the cost stays alike.
    pub fn length_scale(&self, axis: usize) -> f64 {
        let shape = self.processes[0].kernel.shapes[axis];
        (2.0 * shape.weight * shape.rate).sqrt().recip()
    }

    /// The distance between two points in length scales, to which idle knobs add nothing.
    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let gap = |(at, axis): (usize, &Axis)| match axis.unordered && a[at] != b[at] {
            true => 0.5 / self.length_scale(at),
            false => (axis.bent(a[at]) - axis.bent(b[at])) / self.length_scale(at),
        };
        let gaps = self.axes.iter().enumerate().map(gap);
        gaps.map(|gap| gap * gap).sum::<f64>().sqrt()
    }
}

/// The share of the first model in the mix with the least squared error.
pub(super) fn best_share(first: &[f64], second: &[f64]) -> f64 {
    let mut difference = second.to_vec();
    add_scaled(&mut difference, -1.0, first);
    let share = dot(second, &difference) / dot(&difference, &difference).max(1e-12);
    share.clamp(0.0, 1.0)
}
