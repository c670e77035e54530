//! The most probable settings of a Gaussian process, given the trials.
//!
//! Length scales, variances, noise and the warp of the costs are fitted together by resilient
//! gradient steps (Riedmiller and Braun's Rprop). Nothing is kept from the fit before, so that a
//! proposal depends on the history alone.

use super::Samples;
use super::cholesky::{Cholesky, add_scaled, dot};
use super::kernel::{Columns, Kernel};
use super::warp::Warp;

const STEPS: usize = 24;
/// The weight that priors share before any trial.
const HOPE: f64 = 0.7;
/// One over the variance of that belief. A few trials outweigh it.
const FIRMNESS: f64 = 4.0;

/// A log-normal belief about one setting, and the search for its best value.
#[derive(Clone, Copy)]
struct Setting {
    log: f64,
    centre: f64,
    spread: f64,
    limits: (f64, f64),
    step: f64,
    last_slope: f64,
}

impl Setting {
    /// `spread` is the standard deviation of the logarithm.
    fn new(typical: f64, spread: f64, min: f64, max: f64) -> Self {
        Self {
            log: typical.ln(),
            centre: typical.ln(),
            spread,
            limits: (min.ln(), max.ln()),
            step: 0.25 * spread,
            last_slope: 0.0,
        }
    }

    fn value(&self) -> f64 {
        self.log.exp()
    }

    /// Takes a step, given the slope of the negative log likelihood.
    fn descend(&mut self, slope: f64) {
        let slope = slope + (self.log - self.centre) / self.spread.powi(2);
        if slope * self.last_slope < 0.0 || !slope.is_finite() {
            self.step *= 0.5;
            self.last_slope = 0.0;
            return;
        }
        if self.last_slope != 0.0 {
            self.step = (self.step * 1.25).min(0.7 * self.spread);
        }
        self.log = (self.log - self.step * slope.signum()).clamp(self.limits.0, self.limits.1);
        self.last_slope = slope;
    }
}

/// What the process varies around: a level, plus each prior's forecast times a weight.
#[derive(Clone, Debug)]
pub(super) struct Trend {
    level: f64,
    pub terms: Vec<Term>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Term {
    centre: f64,
    spread: f64,
    /// Standard deviations of the cost for each of the forecast. Never negative.
    pub weight: f64,
}

impl Term {
    fn standardised(&self, forecast: f64) -> f64 {
        (forecast - self.centre) / self.spread
    }
}

impl Trend {
    fn new(forecasts: &[Vec<f64>]) -> Self {
        let term = |forecast: &Vec<f64>| Term {
            centre: crate::stats::mean(forecast),
            // A prior that sees no difference between the trials says nothing about their scale.
            spread: crate::stats::variance(forecast).sqrt().max(0.05),
            weight: 0.0,
        };
        Self {
            level: 0.0,
            terms: forecasts.iter().map(term).collect(),
        }
    }

    pub fn at(&self, forecasts: impl Iterator<Item = f64>) -> f64 {
        let terms = self.terms.iter().zip(forecasts);
        self.level + (terms.map(|(term, at)| term.weight * term.standardised(at))).sum::<f64>()
    }

    /// The warped costs less the trend.
    pub fn residuals(&self, samples: &Samples, warp: &Warp) -> Vec<f64> {
        let trend = |at: usize| self.at(samples.forecasts.iter().map(|forecast| forecast[at]));
        (samples.costs.iter().enumerate())
            .map(|(at, &cost)| warp.apply(cost) - trend(at))
            .collect()
    }

    /// Generalised least squares, one coefficient at a time. Weights start out hopeful, so a prior
    /// counts until trials speak against it.
    fn refit(&mut self, samples: &Samples, warp: &Warp, factor: &Cholesky) {
        let whitened = |mut vector: Vec<f64>| {
            factor.whiten(&mut vector);
            vector
        };
        let mut left = whitened(self.residuals(samples, warp));
        let mut refit = |value: &mut f64, column: Vec<f64>, hope: f64, firmness: f64, min: f64| {
            let column = whitened(column);
            let pull = dot(&column, &left) + firmness * (hope - *value);
            let change = (pull / (dot(&column, &column) + firmness)).max(min - *value);
            add_scaled(&mut left, -change, &column);
            *value += change;
        };
        let hope = HOPE / self.terms.len().max(1) as f64;
        for (term, forecast) in self.terms.iter_mut().zip(&samples.forecasts) {
            let column = forecast.iter().map(|&at| term.standardised(at)).collect();
            refit(&mut term.weight, column, hope, FIRMNESS, 0.0);
        }
        let ones = vec![1.0; samples.costs.len()];
        refit(&mut self.level, ones, 0.0, 0.5, f64::NEG_INFINITY);
    }
}

/// A fitted process, in warped costs.
#[derive(Clone, Debug)]
pub(super) struct Learnt {
    pub kernel: Kernel,
    /// The variance of one run.
    pub noise: f64,
    pub warp: Warp,
    pub trend: Trend,
    pub factor: Cholesky,
    /// The residuals divided by their covariance matrix.
    pub pulls: Vec<f64>,
    /// Each cost less its prediction from all the others.
    pub held_out_errors: Vec<f64>,
}

pub(super) fn learn(columns: &Columns, samples: &Samples) -> Learnt {
    let axes = samples.points.first().map_or(0, Vec::len);
    // Warped costs have variance 1, and the knobs share it.
    let share = 1.0 / axes as f64;
    let mut relevance = vec![Setting::new(10.0 * share, 2.2, 1e-6, 2500.0); axes];
    // A forecast that fits every trial so far may still be wrong between them.
    let least_doubt = if samples.forecasts.is_empty() {
        1e-3
    } else {
        0.1
    };
    let mut joint = Setting::new(0.6, 1.5, least_doubt, 1e3);
    let mut single = Setting::new(0.6 * share, 1.5, 1e-9, 1e3);
    let mut sharpness = Setting::new(4.0, 1.0, 0.3, 100.0);
    let mut noise = Setting::new(0.005, 3.0, 1e-8, 2.0);
    let mut depth = Setting::new(0.5, 1.5, 0.005, 100.0);
    let mut trend = Trend::new(&samples.forecasts);
    let gaps = columns.pairs();
    let mut steps_left = STEPS;
    loop {
        let kernel = Kernel {
            relevance: relevance.iter().map(Setting::value).collect(),
            joint: joint.value(),
            single: single.value(),
            sharpness: sharpness.value(),
        };
        let covariances = kernel.covariances(&gaps);
        let mut factor = Cholesky::default();
        let mut rest = covariances.total.as_slice();
        for (earlier, runs) in samples.runs.iter().enumerate() {
            let row;
            (row, rest) = rest.split_at(earlier);
            factor.push(row.to_vec(), kernel.variance() + noise.value() / runs);
        }
        let warp = Warp::new(&samples.costs, depth.value());
        trend.refit(samples, &warp, &factor);
        let pulls = factor.solve(trend.residuals(samples, &warp));
        let inverse = factor.inverse();
        if steps_left == 0 {
            let error = |(at, pull): (usize, &f64)| pull / inverse[at][at];
            return Learnt {
                held_out_errors: pulls.iter().enumerate().map(error).collect(),
                noise: noise.value(),
                kernel,
                warp,
                trend,
                factor,
                pulls,
            };
        }
        steps_left -= 1;

        // The slope of the negative log likelihood by each entry of the covariance matrix.
        let (mut by_pair, mut by_variance, mut by_noise) = (Vec::new(), 0.0, 0.0);
        for (at, row) in inverse.iter().enumerate() {
            let earlier = row[..at].iter().zip(&pulls);
            by_pair.extend(earlier.map(|(entry, pull)| entry - pull * pulls[at]));
            let own = 0.5 * (row[at] - pulls[at] * pulls[at]);
            by_variance += own;
            by_noise += own * noise.value() / samples.runs[at];
        }
        let slopes = kernel.gradient(&gaps, &covariances, &by_pair, by_variance);
        for (setting, slope) in relevance.iter_mut().zip(slopes.relevance) {
            setting.descend(slope);
        }
        joint.descend(slopes.joint);
        single.descend(slopes.single);
        sharpness.descend(slopes.sharpness);
        noise.descend(by_noise);
        depth.descend(depth_slope(&samples.costs, &pulls, depth.value()));
    }
}

/// The slope of the negative log likelihood by the logarithm of the warp's depth.
fn depth_slope(costs: &[f64], pulls: &[f64], depth: f64) -> f64 {
    const NUDGE: f64 = 1e-4;
    let misfit = |depth: f64| {
        let warp = Warp::new(costs, depth);
        (costs.iter().zip(pulls))
            .map(|(&cost, pull)| pull * warp.apply(cost) - warp.log_slope())
            .sum::<f64>()
    };
    (misfit(depth * NUDGE.exp()) - misfit(depth)) / NUDGE
}
