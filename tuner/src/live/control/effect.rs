//! What moving one knob does, learned from comparisons between two of its levels.
//!
//! The effect along an axis is a Gaussian process of which only differences are seen. So a load
//! that drifts between one comparison and the next does not enter it.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use statrs::function::erf::erfc;

use super::grid::Axis;

/// A measured difference: the level `to` less the level `from`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Difference {
    pub from: usize,
    pub to: usize,
    pub value: f64,
    pub variance: f64,
}

impl Difference {
    /// The variance of an effect of which this would be typical.
    pub fn shown_variance(&self, axis: &Axis) -> f64 {
        (self.value.powi(2) - self.variance).max(0.0) / spread(axis, self.from, self.to).max(0.05)
    }
}

/// A normal distribution.
#[derive(Clone, Copy, Debug)]
pub(super) struct Estimate {
    pub mean: f64,
    pub deviation: f64,
}

impl Estimate {
    /// The expected amount by which it is above zero.
    pub fn expected_gain(self) -> f64 {
        let z = self.mean / self.deviation.max(1e-12);
        self.mean * 0.5 * erfc(-z * FRAC_1_SQRT_2)
            + self.deviation * (-0.5 * z * z).exp() / TAU.sqrt()
    }

    /// The mean less so many deviations.
    pub fn lower(self, deviations: f64) -> f64 {
        self.mean - deviations * self.deviation
    }
}

pub(super) struct Effect<'a> {
    axis: &'a Axis,
    variance: f64,
    mean: Vec<f64>,
    /// The covariance is the prior's, less the outer product of each of these.
    explained: Vec<Vec<f64>>,
}

impl<'a> Effect<'a> {
    /// `usual` is the variance of an effect, until the differences show otherwise.
    pub fn new(axis: &'a Axis, usual: f64, differences: &[Difference]) -> Self {
        let shown = differences.iter().map(|it| it.shown_variance(axis));
        let variance = (usual + shown.sum::<f64>()) / (1 + differences.len()) as f64;
        let mut effect = Self {
            axis,
            variance,
            mean: vec![0.0; axis.len()],
            explained: Vec::new(),
        };
        differences.iter().for_each(|it| effect.learn(it));
        effect
    }

    fn learn(
        &mut self,
        &Difference {
            from,
            to,
            value,
            variance,
        }: &Difference,
    ) {
        let covariance = |level| {
            let prior = self.axis.correlation(level, to) - self.axis.correlation(level, from);
            let explained = self
                .explained
                .iter()
                .map(|it| it[level] * (it[to] - it[from]));
            self.variance * prior - explained.sum::<f64>()
        };
        let mut column: Vec<f64> = (0..self.axis.len()).map(covariance).collect();
        let deviation = ((column[to] - column[from]).max(0.0) + variance).sqrt();
        let surprise = (value - (self.mean[to] - self.mean[from])) / deviation;
        for (mean, share) in self.mean.iter_mut().zip(&mut column) {
            *share /= deviation;
            *mean += *share * surprise;
        }
        self.explained.push(column);
    }

    /// The level `to` less the level `from`.
    pub fn between(&self, from: usize, to: usize) -> Estimate {
        let explained = self.explained.iter().map(|it| (it[to] - it[from]).powi(2));
        let variance = self.variance * spread(self.axis, from, to) - explained.sum::<f64>();
        Estimate {
            mean: self.mean[to] - self.mean[from],
            deviation: variance.max(0.0).sqrt(),
        }
    }
}

/// The prior variance of a difference, for an effect of size 1.
fn spread(axis: &Axis, a: usize, b: usize) -> f64 {
    2.0 * (1.0 - axis.correlation(a, b))
}
