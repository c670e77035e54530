//! How alike the costs of two configurations are expected to be.
//!
//! The covariance has two parts: a Matérn 5/2 kernel over all knobs together, and a sum of one
//! Cauchy kernel for each knob. The sum lets what was learnt about a knob carry over to places
//! where the other knobs differ, which is most of the space when trials are few.

use super::cholesky::dot;
use crate::space::{Axis, Point};

/// The squared distance between two different choices that have no order.
const CHOICE_GAP: f64 = 0.5;

#[derive(Clone, Debug)]
pub(super) struct Kernel {
    /// One over the squared length scale of each axis. Near zero, the knob has no effect.
    pub relevance: Vec<f64>,
    /// The variance of the part over all knobs.
    pub joint: f64,
    /// The variance of each single knob's part.
    pub single: f64,
    /// How much faster than the joint part a single knob's part varies, squared.
    pub sharpness: f64,
}

/// Bent positions of points, stored by axis, so that loops over them vectorise.
#[derive(Clone, Debug)]
pub(super) struct Columns {
    positions: Vec<Vec<f64>>,
    axes: Vec<Axis>,
}

/// The squared distance along each axis, for each of some pairs of points.
pub(super) struct Gaps(Vec<Vec<f64>>);

/// A kernel's values for some pairs, with the terms that its gradient needs.
pub(super) struct Covariances {
    pub total: Vec<f64>,
    joint: Vec<f64>,
    /// The joint part's derivative by the squared scaled distance.
    slope: Vec<f64>,
}

pub(super) fn gap(unordered: bool, a: f64, b: f64) -> f64 {
    match unordered {
        true if a == b => 0.0,
        true => CHOICE_GAP,
        false => (a - b) * (a - b),
    }
}

impl Columns {
    pub fn new(axes: &[Axis], points: &[Point]) -> Self {
        let column =
            |(at, axis): (usize, &Axis)| points.iter().map(|point| axis.bent(point[at])).collect();
        Self {
            positions: axes.iter().enumerate().map(column).collect(),
            axes: axes.to_vec(),
        }
    }

    pub fn push(&mut self, point: &[f64]) {
        for ((column, axis), &position) in self.positions.iter_mut().zip(&self.axes).zip(point) {
            column.push(axis.bent(position));
        }
    }

    /// Each point paired with every earlier one, in order.
    pub fn pairs(&self) -> Gaps {
        let gaps = |(column, axis): (&Vec<f64>, &Axis)| {
            let unordered = axis.unordered;
            let mut gaps = Vec::with_capacity(column.len() * column.len() / 2);
            for (at, &a) in column.iter().enumerate() {
                gaps.extend(column[..at].iter().map(|&b| gap(unordered, a, b)));
            }
            gaps
        };
        Gaps((self.positions.iter().zip(&self.axes).map(gaps)).collect())
    }
}

impl Kernel {
    pub fn variance(&self) -> f64 {
        self.joint + self.single * self.relevance.len() as f64
    }

    /// The covariance of `point` with each of `others`.
    pub fn row(&self, others: &Columns, point: &[f64]) -> Vec<f64> {
        let count = others.positions.first().map_or(0, Vec::len);
        let (mut squares, mut row) = (vec![0.0; count], vec![0.0; count]);
        for (at, (column, axis)) in others.positions.iter().zip(&others.axes).enumerate() {
            let (unordered, position) = (axis.unordered, axis.bent(point[at]));
            let gaps = column.iter().map(|&other| gap(unordered, position, other));
            self.add_axis(at, gaps, &mut squares, &mut row);
        }
        for (covariance, square) in row.iter_mut().zip(squares) {
            *covariance += self.joint * matern(square).0;
        }
        row
    }

    pub fn covariances(&self, gaps: &Gaps) -> Covariances {
        let count = gaps.0.first().map_or(0, Vec::len);
        let (mut squares, mut total) = (vec![0.0; count], vec![0.0; count]);
        for (axis, gaps) in gaps.0.iter().enumerate() {
            self.add_axis(axis, gaps.iter().copied(), &mut squares, &mut total);
        }
        let (joint, slope): (Vec<f64>, Vec<f64>) = (squares.into_iter().map(matern))
            .map(|(value, slope)| (self.joint * value, self.joint * slope))
            .unzip();
        super::cholesky::add_scaled(&mut total, 1.0, &joint);
        Covariances {
            total,
            joint,
            slope,
        }
    }

    #[inline]
    fn add_axis(
        &self,
        axis: usize,
        gaps: impl Iterator<Item = f64>,
        squares: &mut [f64],
        singles: &mut [f64],
    ) {
        let (relevance, variance, sharpness) = (self.relevance[axis], self.single, self.sharpness);
        for ((gap, square), single) in gaps.zip(squares).zip(singles) {
            *square += relevance * gap;
            *single += variance / (1.0 + sharpness * relevance * gap);
        }
    }

    /// The derivatives of a weighted sum of covariances by the logarithm of each field. The sum has
    /// `weights` on the pairs, and `own_weight` on the variance.
    pub fn gradient(
        &self,
        gaps: &Gaps,
        at: &Covariances,
        weights: &[f64],
        own_weight: f64,
    ) -> Self {
        let slopes: Vec<f64> = at.slope.iter().zip(weights).map(|(a, b)| a * b).collect();
        let mut terms = vec![0.0; weights.len()];
        let mut sharpness = 0.0;
        let relevance = (gaps.0.iter().zip(&self.relevance))
            .map(|(gaps, &relevance)| {
                let rate = self.sharpness * relevance;
                for (term, gap) in terms.iter_mut().zip(gaps) {
                    *term = gap / ((1.0 + rate * gap) * (1.0 + rate * gap));
                }
                let single = -self.single * rate * dot(&terms, weights);
                sharpness += single;
                single + relevance * dot(&slopes, gaps)
            })
            .collect();
        let joint = dot(&at.joint, weights) + own_weight * self.joint;
        Self {
            relevance,
            joint,
            single: dot(&at.total, weights) + own_weight * self.variance() - joint,
            sharpness,
        }
    }
}

/// The Matérn 5/2 correlation at a squared distance, and its derivative by that.
fn matern(square: f64) -> (f64, f64) {
    let distance = (5.0 * square).sqrt();
    let decay = (-distance).exp();
    (
        (1.0 + distance + square * (5.0 / 3.0)) * decay,
        (-5.0 / 6.0) * (1.0 + distance) * decay,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gradient_matches_finite_differences() {
        let gaps = Gaps(vec![vec![0.1, 0.4, 0.0], vec![0.3, 0.02, 0.5]]);
        let weights = [1.0, -2.0, 0.5];
        let kernel = |logs: [f64; 5]| Kernel {
            relevance: vec![logs[0].exp(), logs[1].exp()],
            joint: logs[2].exp(),
            single: logs[3].exp(),
            sharpness: logs[4].exp(),
        };
        let sum = |k: Kernel| dot(&k.covariances(&gaps).total, &weights) + 0.7 * k.variance();
        let logs = [0.5, -0.3, 0.2, -1.0, 1.0];
        let at = kernel(logs);
        let found = at.gradient(&gaps, &at.covariances(&gaps), &weights, 0.7);
        let found = [
            found.relevance,
            vec![found.joint, found.single, found.sharpness],
        ]
        .concat();
        for (field, found) in found.into_iter().enumerate() {
            let mut moved = logs;
            moved[field] += 1e-7;
            let expected = (sum(kernel(moved)) - sum(kernel(logs))) / 1e-7;
            assert!((found - expected).abs() < 1e-5, "field {field}");
        }
    }
}
