//! The model behind `auto`: a Gaussian process and a forest, mixed by cross-validation.
//!
//! The process is precise on smooth slopes and knows where it is ignorant. The forest follows
//! cliffs and plateaus. Predictions are warped costs; see [`Warp`].

use rand::Rng;

use super::cholesky::{add_scaled, dot};
use super::kernel::{Columns, gap};
use super::learn::{Learnt, learn};
use super::{Forest, Growth, Prediction, Splits, Warp};
use crate::history::History;
use crate::prior::Forecast;
use crate::space::{Axis, Point};
use crate::stats;

/// The most trials that a surrogate learns from. Fitting takes time in the cube of this.
const MAX_SAMPLES: usize = 250;
const TREES: usize = 30;
/// A forest is flat between trials, so the process always keeps a share, to give it a slope.
const MAX_FOREST_SHARE: f64 = 0.7;

/// The trials that a surrogate learns from.
pub(super) struct Samples {
    pub points: Vec<Point>,
    pub costs: Vec<f64>,
    /// How many runs each cost is the mean of.
    pub runs: Vec<f64>,
    /// Each prior's forecast at each point.
    pub forecasts: Vec<Vec<f64>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Surrogate<'a> {
    /// The points of the history that it learnt from.
    pub members: Vec<usize>,
    axes: Vec<Axis>,
    priors: &'a [Forecast],
    columns: Columns,
    process: Learnt,
    forest: Forest,
    forest_share: f64,
}

impl<'a> Surrogate<'a> {
    /// Learns from the whole history. Of a long one it takes the best, and others evenly by age.
    pub fn new(
        axes: &[Axis],
        history: &History,
        priors: &'a [Forecast],
        rng: &mut impl Rng,
    ) -> Self {
        let mut members = stats::ascending(&history.costs);
        if members.len() > MAX_SAMPLES {
            let mut others = members.split_off(MAX_SAMPLES / 3);
            others.sort_unstable();
            // Counted from the newest, so that the search always learns from its last step.
            let wanted = MAX_SAMPLES - members.len();
            members.extend((1..=wanted).map(|at| others[at * others.len() / wanted - 1]));
        }
        Self::of_members(axes, history, members, priors, rng)
    }

    /// Learns from some points of the history, at least one.
    pub fn of_members(
        axes: &[Axis],
        history: &History,
        members: Vec<usize>,
        priors: &'a [Forecast],
        rng: &mut impl Rng,
    ) -> Self {
        let each = || members.iter().copied();
        let points: Vec<Point> = each().map(|at| history.points[at].clone()).collect();
        let forecast = |prior: &Forecast| points.iter().map(|point| prior.at(point)).collect();
        let samples = Samples {
            costs: each().map(|at| history.costs[at]).collect(),
            runs: each().map(|at| history.runs[at].len() as f64).collect(),
            forecasts: priors.iter().map(forecast).collect(),
            points,
        };
        let columns = Columns::new(axes, &samples.points);
        let process = learn(&columns, &samples);
        let residuals = process.trend.residuals(&samples, &process.warp);
        let growth = Growth {
            splits: Splits::Random,
            min_split: 3,
        };
        let forest = Forest::fit(axes, &samples.points, &residuals, TREES, growth, rng);
        let forest_errors = forest.held_out_errors(&samples.points, &residuals);
        Self {
            forest_share: best_share(&forest_errors, &process.held_out_errors),
            axes: axes.to_vec(),
            members,
            priors,
            columns,
            process,
            forest,
        }
    }

    pub fn mean(&self, point: &[f64]) -> f64 {
        self.mean_given(point, &self.process.kernel.row(&self.columns, point))
    }

    fn mean_given(&self, point: &[f64], covariances: &[f64]) -> f64 {
        let mut residual = dot(covariances, &self.process.pulls);
        if self.forest_share > 0.0 {
            residual += self.forest_share * (self.forest.predict(point).mean - residual);
        }
        let forecasts = self.priors.iter().map(|prior| prior.at(point));
        self.process.trend.at(forecasts) + residual
    }

    /// The belief about the cost at `point`, without the noise of a run.
    pub fn predict(&self, point: &[f64]) -> Prediction {
        let mut row = self.process.kernel.row(&self.columns, point);
        let mean = self.mean_given(point, &row);
        self.process.factor.whiten(&mut row);
        Prediction {
            mean,
            variance: (self.process.kernel.variance() - dot(&row, &row)).max(1e-14),
        }
    }

    /// The belief about the cost at `to` less the cost at `from`.
    pub fn change(&self, from: &Point, to: &[f64]) -> Prediction {
        let kernel = &self.process.kernel;
        let shared = kernel.row(&Columns::new(&self.axes, std::slice::from_ref(from)), to)[0];
        let mut row = kernel.row(&self.columns, to);
        add_scaled(&mut row, -1.0, &kernel.row(&self.columns, from));
        self.process.factor.whiten(&mut row);
        Prediction {
            mean: self.mean(to) - self.mean(from),
            variance: (2.0 * (kernel.variance() - shared) - dot(&row, &row)).max(0.0),
        }
    }

    /// Takes it that a running trial will come out as predicted, which leaves little to learn there.
    pub fn expect(&mut self, point: &[f64]) {
        let Learnt { kernel, noise, .. } = &self.process;
        let (row, variance) = (kernel.row(&self.columns, point), kernel.variance());
        self.process.factor.push(row, variance + 0.1 * noise + 1e-8);
        self.process.pulls.push(0.0);
        self.columns.push(point);
    }

    /// The standard deviation of one run.
    pub fn noise(&self) -> f64 {
        self.process.noise.sqrt()
    }

    pub fn warp(&self) -> &Warp {
        &self.process.warp
    }

    /// How far along an axis the cost stays alike.
    pub fn length_scale(&self, axis: usize) -> f64 {
        self.process.kernel.relevance[axis].sqrt().recip()
    }

    /// The distance between two points in length scales, to which idle knobs add nothing.
    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let relevance = &self.process.kernel.relevance;
        (self.axes.iter().enumerate())
            .map(|(at, axis)| {
                relevance[at] * gap(axis.unordered, axis.bent(a[at]), axis.bent(b[at]))
            })
            .sum::<f64>()
            .sqrt()
    }

    /// How much each prior's forecast counts, from 0 to 1.
    pub fn prior_weights(&self) -> impl Iterator<Item = f64> {
        (self.process.trend.terms.iter()).map(|term| term.weight.min(1.0))
    }
}

/// The share of the first model in the mix with the least squared error.
fn best_share(first: &[f64], second: &[f64]) -> f64 {
    let mut difference = second.to_vec();
    add_scaled(&mut difference, -1.0, first);
    let share = dot(second, &difference) / dot(&difference, &difference).max(1e-12);
    share.clamp(0.0, MAX_FOREST_SHARE)
}
