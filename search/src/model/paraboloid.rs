//! A sum of one upward parabola for each range, and of one level for each choice.
//!
//! Under noise, a Gaussian process needs many trials to learn that a cost rises on both sides of
//! its optimum. This takes that for granted, and counts only as far as it predicts held-out trials.

use super::cholesky::{Cholesky, add_scaled, dot};
use super::samples::Samples;
use super::warp::Warp;
use crate::space::Axis;
use crate::stats;

const STEPS: usize = 14;
/// The most that a step changes a parameter, in deviations of its prior.
const LONGEST_STEP: f64 = 0.6;
/// The levels from which a range is fine enough. On the coarse ones of measured tables it did harm.
const FINE_LEVELS: usize = 20;
/// A typical curvature, as a multiple of one knob's part of the costs' range, and the deviation of
/// its logarithm.
const CURVATURE: (f64, f64) = (6.0, 1.5);
/// The deviation of a vertex from the middle of its range.
const VERTEX_SPREAD: f64 = 0.35;

/// A normal belief about one parameter.
#[derive(Clone, Copy, Debug)]
struct Belief {
    centre: f64,
    spread: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Paraboloid {
    /// The axes that count, with their places in a point.
    axes: Vec<(usize, Axis)>,
    /// The lowest cost; then each range's log curvature and vertex, or each choice's levels.
    parameters: Vec<f64>,
    warp: Warp,
    /// Below this cost the warp goes on as a straight line.
    lowest: f64,
    /// Each warped cost less its prediction from all the others.
    pub held_out_errors: Vec<f64>,
}

impl Paraboloid {
    /// `noise` is that of a run in warped costs. `None` with few samples, or few fine ranges.
    pub fn fit(
        axes: Vec<(usize, Axis)>,
        samples: &Samples,
        warp: Warp,
        noise: f64,
    ) -> Option<Self> {
        let values = samples.values();
        let is_fine = |(_, axis): &&(usize, Axis)| !axis.unordered && axis.count >= FINE_LEVELS;
        let is_smooth = 2 * axes.iter().filter(is_fine).count() > axes.len();
        if !is_smooth || values.len() < 2 * axes.len() + 4 {
            return None;
        }
        let best = stats::ascending(&values)[0];
        let lowest = values[best];
        let rise = stats::quantile(&values, 0.8) - lowest;
        if rise <= 0.0 {
            return None;
        }
        let belief = |centre, spread| Belief { centre, spread };
        let (mut priors, mut parameters) = (vec![belief(lowest, 2.0 * rise)], vec![lowest]);
        for (at, axis) in &axes {
            if axis.is_choice() {
                priors.extend(vec![belief(0.0, 0.5 * rise); axis.count]);
                parameters.extend(vec![0.0; axis.count]);
            } else {
                let curvature = (CURVATURE.0 * rise / axes.len() as f64).ln();
                priors.extend([belief(curvature, CURVATURE.1), belief(0.5, VERTEX_SPREAD)]);
                parameters.extend([curvature, axis.bent(samples.points[best][*at])]);
            }
        }
        let mut model = Self {
            axes,
            parameters,
            warp,
            lowest,
            held_out_errors: Vec::new(),
        };
        for step in 0..=STEPS {
            model.improve(samples, &priors, noise, step == STEPS);
        }
        (model.held_out_errors.iter().all(|error| error.is_finite())).then_some(model)
    }

    /// One step of Gauss and Newton's method, or at the end the held-out errors.
    fn improve(&mut self, samples: &Samples, priors: &[Belief], noise: f64, is_last: bool) {
        let (mut rows, mut errors) = (Vec::new(), Vec::new());
        for (point, reading) in samples.points.iter().zip(&samples.readings) {
            let mut slopes = Vec::with_capacity(priors.len());
            let error = self.warp.apply(reading.value) - self.evaluate(point, Some(&mut slopes));
            let is_met = reading.is_lower_bound && error < 0.0;
            let weight = if is_met { 0.0 } else { reading.runs.sqrt() };
            slopes.iter_mut().for_each(|slope| *slope *= weight);
            rows.push(slopes);
            errors.push(weight * error);
        }
        // What it cannot fit is noise to it.
        let variance = (dot(&errors, &errors) / errors.len() as f64).max(noise * noise);
        let columns: Vec<Vec<f64>> = (0..priors.len())
            .map(|at| rows.iter().map(|row| row[at]).collect())
            .collect();
        let stiffness = |at: usize| variance / priors[at].spread.powi(2);
        let factor = Cholesky::of_columns(&columns, stiffness);
        if is_last {
            for ((mut row, error), reading) in rows.into_iter().zip(errors).zip(&samples.readings) {
                factor.whiten(&mut row);
                let leverage = dot(&row, &row).min(0.99);
                (self.held_out_errors).push(error / reading.runs.sqrt() / (1.0 - leverage));
            }
            return;
        }
        let pull = |at: usize| {
            dot(&columns[at], &errors) + stiffness(at) * (priors[at].centre - self.parameters[at])
        };
        let step = factor.solve((0..priors.len()).map(pull).collect());
        let lengths = step
            .iter()
            .zip(priors)
            .map(|(by, prior)| by.abs() / prior.spread);
        let longest = lengths.fold(LONGEST_STEP, f64::max);
        add_scaled(&mut self.parameters, LONGEST_STEP / longest, &step);
    }

    /// The warped cost at `point`.
    pub fn at(&self, point: &[f64]) -> f64 {
        self.evaluate(point, None)
    }

    /// Also fills `slopes` with the derivative by each parameter.
    fn evaluate(&self, point: &[f64], mut slopes: Option<&mut Vec<f64>>) -> f64 {
        let (mut cost, mut next) = (self.parameters[0], 1);
        let mut note = |slope: f64| slopes.iter_mut().for_each(|all| all.push(slope));
        note(1.0);
        for (at, axis) in &self.axes {
            if axis.is_choice() {
                let choice = ((point[*at] * axis.count as f64) as usize).min(axis.count - 1);
                cost += self.parameters[next + choice];
                (0..axis.count).for_each(|other| note(f64::from(other == choice)));
                next += axis.count;
            } else {
                let curvature = self.parameters[next].exp();
                let offset = axis.bent(point[*at]) - self.parameters[next + 1];
                cost += curvature * offset * offset;
                note(curvature * offset * offset);
                note(-2.0 * curvature * offset);
                next += 2;
            }
        }
        let knee = cost.max(self.lowest);
        let steepness = self.warp.log_slope(knee).exp();
        (slopes.into_iter().flatten()).for_each(|slope| *slope *= steepness);
        self.warp.apply(knee) + steepness * (cost - knee)
    }
}
