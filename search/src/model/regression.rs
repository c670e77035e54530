//! A sum of one line or parabola for each knob, fitted by least squares.
//!
//! Where a cost is that simple, this extrapolates from trials that crowd into one corner far better
//! than a Gaussian process does.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::cholesky::{Cholesky, add_scaled, dot};
use super::samples::Samples;
use crate::space::Axis;

const DRAWS: usize = 40;
/// Keeps the equations solvable when two knobs have always moved together.
const RIDGE: f64 = 1e-8;

pub(crate) struct Regression {
    axes: Vec<Axis>,
    degree: usize,
    /// The best fit, and then draws from the posterior.
    coefficients: Vec<Vec<f64>>,
}

fn features(axes: &[Axis], degree: usize, point: &[f64]) -> Vec<f64> {
    let mut features = vec![1.0];
    for (axis, &position) in axes.iter().zip(point) {
        if axis.unordered {
            let choice = (position * axis.count as f64) as usize;
            features.extend((1..axis.count).map(|other| f64::from(other == choice)));
        } else {
            let powers = 1..=degree.min(axis.count - 1) as i32;
            features.extend(powers.map(|power| (position - 0.5).powi(power)));
        }
    }
    features
}

impl Regression {
    /// `None` if there are too few samples, or some are only lower bounds.
    pub fn new(
        axes: &[Axis],
        samples: &Samples,
        degree: usize,
        rng: &mut impl Rng,
    ) -> Option<Self> {
        let size = features(axes, degree, samples.points.first()?).len();
        if samples.len() < size + 3 || samples.readings.iter().any(|at| at.is_lower_bound) {
            return None;
        }
        let (points, values) = (samples.points.iter(), samples.values());
        let rows: Vec<Vec<f64>> = points.map(|at| features(axes, degree, at)).collect();
        let columns: Vec<Vec<f64>> = (0..size)
            .map(|at| rows.iter().map(|row| row[at]).collect())
            .collect();
        let factor = Cholesky::of_columns(&columns, |_| RIDGE);
        let best = factor.solve(columns.iter().map(|column| dot(column, &values)).collect());
        let errors = rows
            .iter()
            .zip(&values)
            .map(|(row, value)| dot(row, &best) - value);
        let squares: f64 = errors.map(|error| error * error).sum();
        let noise = (squares / (samples.len() - size) as f64).sqrt();
        let mut coefficients = vec![best; DRAWS + 1];
        for drawn in &mut coefficients[1..] {
            let whitened = (0..size).map(|_| rng.sample::<f64, _>(StandardNormal));
            add_scaled(
                drawn,
                noise,
                &factor.divide_by_transpose(whitened.collect()),
            );
        }
        Some(Self {
            axes: axes.to_vec(),
            degree,
            coefficients,
        })
    }

    /// The best fit and then each draw at `point`.
    pub fn at(&self, point: &[f64]) -> Vec<f64> {
        let features = features(&self.axes, self.degree, point);
        (self.coefficients.iter().map(|each| dot(each, &features))).collect()
    }
}
