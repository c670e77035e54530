//! The most probable settings of a Gaussian process, given the trials.
//!
//! The kernel, the noise and the warp of the costs are fitted together by resilient gradient steps
//! (Riedmiller and Braun's Rprop). Nothing is kept from the fit before, so that a proposal depends
//! on the history alone.

use super::cholesky::{Cholesky, add_scaled, dot};
use super::kernel::{Columns, Coordinate, Kernel, Shape};
use super::process::Process;
use super::samples::{Samples, Scatter};
use super::trend::Trend;
use super::warp::Warp;
use crate::stats;

/// A depth at which a warp is as good as linear.
const LINEAR_DEPTH: f64 = 1e4;
/// The weight of a knob that has been pruned.
const IDLE: f64 = 1e-12;
/// The log likelihoods that an idle knob adds at most, and a strong one at least.
const IDLE_EVIDENCE: f64 = 3.2;
const STRONG_EVIDENCE: f64 = 7.5;
/// The trials that pruning needs for each knob that stays, and for each that goes.
const TRIALS_PER_KNOB: usize = 5;
const TRIALS_PER_IDLE_KNOB: usize = 3;
/// The extra variance of a value that is known only by a lower bound.
const IMPUTED_VARIANCE: f64 = 0.05;
/// The furthest that such a value is put above its bound.
const MAX_EXCESS: f64 = 2.0;

/// A log-normal belief about one setting, and the search for its best value.
#[derive(Clone, Copy, Debug)]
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

    /// Moves the belief by some standard deviations, and starts the search again.
    fn shift(&mut self, deviations: f64) {
        let shift = deviations * self.spread;
        self.centre += shift;
        let start = self.log + 0.5 * shift;
        self.log = start.clamp(self.limits.0, self.limits.1);
        (self.step, self.last_slope) = (0.25 * self.spread, 0.0);
    }
}

/// A fit in progress.
#[derive(Clone)]
pub(super) struct Learner<'a> {
    samples: &'a Samples,
    points: &'a [Vec<Coordinate>],
    kernel: Kernel<Setting>,
    noise: Setting,
    /// The warp's depth. With the trend, it is fitted only while this is set.
    depth: Option<Setting>,
    pub warp: Warp,
    pub trend: Trend,
    /// How far above its lower bound each value is expected to lie, in warped costs.
    excess: Vec<f64>,
}

impl<'a> Learner<'a> {
    pub fn new(samples: &'a Samples, points: &'a [Vec<Coordinate>], trend: Trend) -> Self {
        let axes = points.first().map_or(0, Vec::len);
        // Warped costs have variance 1. The weights' wide prior lets a few knobs explain it all.
        let shape = Shape {
            weight: Setting::new(5.0 / axes as f64, 2.0, 1e-7, 50.0),
            rate: Setting::new(3.0, 1.1, 0.05, 500.0),
            bend: Setting::new(1.0, 0.6, 0.03, 30.0),
        };
        // A forecast that fits every trial so far may still be wrong between them.
        let least_joint = if trend.weights().count() > 0 {
            0.1
        } else {
            1e-4
        };
        let depth = match samples.may_warp {
            true => Setting::new(0.6, 1.5, 0.01, LINEAR_DEPTH),
            false => Setting::new(LINEAR_DEPTH, 1.0, LINEAR_DEPTH, LINEAR_DEPTH),
        };
        let warp = Warp::new(&samples.values(), depth.value());
        let noise = match samples.scatter {
            Some(Scatter {
                at,
                spread,
                freedom,
            }) => {
                let variance = (warp.apply(at + spread) - warp.apply(at))
                    .powi(2)
                    .clamp(1e-6, 1.0);
                Setting::new(variance, 1.0 + 1.0 / freedom, 1e-8, 2.0)
            }
            None => Setting::new(0.01, 2.5, 1e-8, 2.0),
        };
        Self {
            kernel: Kernel {
                shapes: vec![shape; axes],
                additive: Setting::new(2.0, 1.5, 1e-4, 1e3),
                joint: Setting::new(0.6, 1.5, least_joint, 1e3),
                roughness: Setting::new(0.02, 2.0, 1e-8, 5.0),
            },
            noise,
            warp,
            depth: Some(depth),
            excess: vec![0.0; samples.len()],
            samples,
            points,
            trend,
        }
    }

    /// The same fit under beliefs moved by `deviations`, with the warp and the trend held.
    pub fn shifted(&self, deviations: impl Iterator<Item = f64>) -> Self {
        let mut shifted = self.clone();
        shifted.depth = None;
        let settings = shifted.kernel.fields().chain([&mut shifted.noise]);
        settings.zip(deviations).for_each(|(one, by)| one.shift(by));
        shifted
    }

    /// `process` without the knobs that the trials are about as likely without. Left in, they would
    /// explain some of the noise.
    ///
    /// `None` unless the knobs fall clearly into idle and strong ones, with trials enough to tell.
    /// Where their effects fade gradually, the weakest are real too, and together worth having.
    pub fn pruned(&mut self, process: &Process) -> Option<Process> {
        let weights: Vec<f64> = process.kernel.shapes.iter().map(|at| at.weight).collect();
        let (mut learner, mut misfit) = (self.shifted(std::iter::repeat(0.0)), process.misfit);
        let (mut idle, mut doubtful, mut strong) = (0, 0, 0);
        for axis in stats::ascending(&weights)
            .into_iter()
            .take(weights.len() - 1)
        {
            let mut without = learner.clone();
            without.kernel.shapes[axis].weight = Setting::new(IDLE, 1.0, IDLE, IDLE);
            let simpler = without.fit(1).misfit;
            match simpler - misfit {
                loss if loss < IDLE_EVIDENCE => {
                    (learner, misfit, idle) = (without, simpler, idle + 1)
                }
                loss if loss < STRONG_EVIDENCE => doubtful += 1,
                _ => strong += 1,
            }
            if doubtful > 1 || strong > 1 {
                break;
            }
        }
        // Among many idle knobs, chance makes one look doubtful.
        let is_clear = doubtful <= usize::from(2 * idle >= weights.len());
        let needed = TRIALS_PER_KNOB * (weights.len() - idle) + TRIALS_PER_IDLE_KNOB * idle;
        (idle > 0 && is_clear && self.samples.len() >= needed).then(|| {
            *self = learner;
            self.fit(8)
        })
    }

    fn warped(&self) -> Vec<f64> {
        let readings = self.samples.readings.iter().zip(&self.excess);
        (readings.map(|(reading, excess)| self.warp.apply(reading.value) + excess)).collect()
    }

    /// What the process itself must explain: the warped costs less the trend.
    pub fn targets(&self) -> Vec<f64> {
        self.trend.residuals(self.warped())
    }

    pub fn fit(&mut self, steps: usize) -> Process {
        for _ in 0..steps {
            self.evaluate(true);
        }
        self.evaluate(false)
    }

    /// The process under the present settings, which then take a step if `descend` is set.
    fn evaluate(&mut self, descend: bool) -> Process {
        let (kernel, noise) = (self.kernel.map(Setting::value), self.noise.value());
        let (mut columns, mut factor) = (Columns::new(&kernel), Cholesky::default());
        let mut parts = (Vec::new(), Vec::new());
        for (point, reading) in self.points.iter().zip(&self.samples.readings) {
            columns.push(&kernel, point);
            let (row, joint) = kernel.row_and_joint(&columns, point);
            let earlier = row.len() - 1;
            let doubt = if reading.is_lower_bound {
                IMPUTED_VARIANCE
            } else {
                0.0
            };
            factor.push(
                row[..earlier].to_vec(),
                row[earlier] + noise / reading.runs + doubt,
            );
            parts.extend([(row, joint)]);
        }
        if let Some(depth) = self.depth {
            self.warp = Warp::new(&self.samples.values(), depth.value());
            self.trend.refit(&self.warped(), &factor);
        }
        let targets = self.targets();
        let coefficients = factor.solve(targets.clone());
        let inverse = factor.inverse();
        let error = |(at, coefficient): (usize, &f64)| coefficient / inverse[at][at];
        let process = Process {
            misfit: 0.5 * (dot(&targets, &coefficients) + factor.log_determinant()),
            held_out_errors: coefficients.iter().enumerate().map(error).collect(),
            kernel,
            noise,
            columns,
            factor,
            coefficients,
        };
        if descend {
            self.impute(&process, &inverse);
            self.descend(&process, inverse, &parts);
        }
        process
    }

    /// Moves each value known only by a lower bound towards its mean above that bound, given the
    /// others.
    fn impute(&mut self, process: &Process, inverse: &[Vec<f64>]) {
        let readings = self.samples.readings.iter().enumerate();
        for (at, _) in readings.filter(|(_, reading)| reading.is_lower_bound) {
            let spread = inverse[at][at].sqrt().recip();
            let predicted = self.excess[at] - process.held_out_errors[at];
            let expected = predicted + spread * stats::normal_tail_mean(-predicted / spread);
            self.excess[at] += 0.5 * (expected.clamp(0.0, MAX_EXCESS) - self.excess[at]);
        }
    }

    fn descend(
        &mut self,
        process: &Process,
        inverse: Vec<Vec<f64>>,
        parts: &(Vec<Vec<f64>>, Vec<Vec<f64>>),
    ) {
        // The slope of the negative log likelihood by each entry of the covariance matrix.
        let (mut by_entry, mut by_noise, coefficients) = (inverse, 0.0, &process.coefficients);
        for (at, row) in by_entry.iter_mut().enumerate() {
            add_scaled(row, -coefficients[at], coefficients);
            row[at] *= 0.5;
            by_noise += row[at] * process.noise / self.samples.readings[at].runs;
        }
        let mut slopes =
            (process.kernel).gradient(&process.columns, &self.points[0], &by_entry, parts);
        for (setting, slope) in self.kernel.fields().zip(slopes.fields()) {
            setting.descend(*slope);
        }
        self.noise.descend(by_noise);
        if let Some(depth) = &mut self.depth {
            depth.descend(depth_slope(self.samples, coefficients, depth.value()));
        }
    }
}

/// The slope of the negative log likelihood by the logarithm of the warp's depth.
fn depth_slope(samples: &Samples, coefficients: &[f64], depth: f64) -> f64 {
    const NUDGE: f64 = 1e-4;
    let values = samples.values();
    let misfit = |depth: f64| {
        let warp = Warp::new(&values, depth);
        (values.iter().zip(coefficients))
            .map(|(&value, coefficient)| coefficient * warp.apply(value) - warp.log_slope(value))
            .sum::<f64>()
    };
    (misfit(depth * NUDGE.exp()) - misfit(depth)) / NUDGE
}
