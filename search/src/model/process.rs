//! One Gaussian process, given its settings and its samples.

use super::cholesky::{Cholesky, dot};
use super::kernel::{Columns, Coordinate, Kernel};
use super::prediction::Prediction;

#[derive(Clone, Debug)]
pub(super) struct Process {
    pub kernel: Kernel,
    /// The variance of one run, with whatever is too rough for the kernel.
    pub noise: f64,
    pub columns: Columns,
    pub factor: Cholesky,
    /// The targets divided by their covariance matrix.
    pub coefficients: Vec<f64>,
    /// Each target less its prediction from all the others.
    pub held_out_errors: Vec<f64>,
    /// The negative log likelihood of the targets, up to a constant.
    pub misfit: f64,
}

impl Process {
    pub fn mean(&self, point: &[Coordinate]) -> f64 {
        dot(&self.kernel.row(&self.columns, point), &self.coefficients)
    }

    /// The belief about the value at `point`, without the noise of a run.
    pub fn predict(&self, point: &[Coordinate]) -> Prediction {
        let mut row = self.kernel.row(&self.columns, point);
        let mean = dot(&row, &self.coefficients);
        self.factor.whiten(&mut row);
        Prediction {
            mean,
            variance: (self.kernel.variance() - dot(&row, &row)).max(0.0),
        }
    }

    /// Takes it that the value at `point` is as predicted, which leaves little to learn there.
    pub fn expect(&mut self, point: &[Coordinate]) {
        let row = self.kernel.row(&self.columns, point);
        let variance = self.kernel.variance() * (1.0 + 1e-9) + 0.1 * self.noise;
        self.factor.push(row, variance);
        self.coefficients.push(0.0);
        self.columns.push(&self.kernel, point);
    }
}
