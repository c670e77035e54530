//! Whole functions drawn from an ensemble's beliefs, which give any summary of the cost an interval.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::cholesky::{add_scaled, dot};
use super::ensemble::Ensemble;
use super::kernel::coordinates;
use crate::space::Point;

const DRAWS_PER_MEMBER: usize = 10;

pub(crate) struct Draws {
    ensemble: Ensemble,
    /// For each process, the coefficients of each of its draws.
    coefficients: Vec<Vec<Vec<f64>>>,
}

impl Draws {
    /// Each draw is exact at `support`, which should fill the space, and interpolated between.
    pub fn new(mut ensemble: Ensemble, support: &[Point], rng: &mut impl Rng) -> Self {
        let tried = ensemble.processes[0].coefficients.len();
        support.iter().for_each(|point| ensemble.expect(point));
        let mut coefficients = Vec::new();
        for process in &ensemble.processes {
            let draw = |_| {
                let mut whitened = vec![0.0; tried];
                whitened.extend(support.iter().map(|_| rng.sample::<f64, _>(StandardNormal)));
                let mut drawn = process.factor.divide_by_transpose(whitened);
                add_scaled(&mut drawn, 1.0, &process.coefficients);
                drawn
            };
            coefficients.push((0..DRAWS_PER_MEMBER).map(draw).collect());
        }
        Self {
            ensemble,
            coefficients,
        }
    }

    /// The mean and then each draw at `point`, no longer warped.
    pub fn at(&self, point: &[f64]) -> Vec<f64> {
        let (at, processes) = (
            coordinates(&self.ensemble.axes, point),
            &self.ensemble.processes,
        );
        let mut values = vec![0.0];
        for (process, draws) in processes.iter().zip(&self.coefficients) {
            let row = process.kernel.row(&process.columns, &at);
            values[0] += dot(&row, &process.coefficients) / processes.len() as f64;
            values.extend(draws.iter().map(|draw| dot(&row, draw)));
        }
        values
            .iter()
            .map(|&value| self.ensemble.warp.undo(value))
            .collect()
    }
}
