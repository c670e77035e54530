//! Everything that `auto` models: the costs, each bounded metric, and where trials fail.

use rand::Rng;

use crate::history::History;
use crate::measurement::Measurement;
use crate::model::{FailureModel, Fitting, Forecast, Reading, Samples, Surrogate};
use crate::space::{Axis, Point};
use crate::stats;
use crate::strategy::request::Request;

/// The most trials that a model learns from, which caps the time of a proposal.
const MAX_SAMPLES: usize = 120;
/// The fewest trials that a model learns from.
const MIN_SAMPLES: usize = 3;

/// A model of how far one bound is broken.
#[derive(Clone)]
struct Bound<'a> {
    model: Surrogate<'a>,
    /// The warped value up to which it holds.
    limit: f64,
}

impl Bound<'_> {
    /// `None` if the bound's metric has not varied.
    fn new(axes: &[Axis], history: &History, bound: usize, rng: &mut impl Rng) -> Option<Self> {
        let sides = |run: &Measurement| run.slacks.get(bound)?.sides;
        let all: Vec<(f64, f64)> = history.all_runs().filter_map(sides).collect();
        let is_positive = all.iter().all(|&(low, high)| low > 0.0 && high > 0.0);
        let halved = |(low, high): (f64, f64)| low / 2.0 - high / 2.0;
        let sizes = all.iter().map(|&pair| halved(pair).abs());
        let unit = stats::quantile(&sizes.filter(|&size| size > 0.0).collect::<Vec<_>>(), 0.25);
        // Latencies span orders of magnitude, and only those near the limit need to be told apart.
        let excess = |run: &Measurement| {
            let (low, high) = sides(run)?;
            Some(match run.slacks[bound].holds()? {
                // A count that must stay at zero sits on its limit in every run that keeps it.
                holds if low == high && !is_positive => 0.5 - f64::from(holds),
                _ if is_positive => (0.5 * (low.ln() - high.ln())).asinh(),
                _ => (halved((low, high)) / unit).clamp(-1e9, 1e9).asinh(),
            })
        };
        let mut samples = means(history, excess)?;
        samples.may_warp = false;
        let model = Surrogate::new(axes, samples, &[], Fitting::Process, rng);
        Some(Self {
            limit: model.warp().apply(0.0),
            model,
        })
    }
}

/// The mean of `value` over each trial's runs; `None` if there is nothing to learn from them.
fn means(history: &History, value: impl Fn(&Measurement) -> Option<f64>) -> Option<Samples> {
    let reading = |(trial, runs): (usize, &Vec<&Measurement>)| {
        let values: Vec<f64> = runs.iter().filter_map(|run| value(run)).collect();
        (!values.is_empty()).then(|| Reading {
            trial,
            value: stats::mean(&values),
            runs: values.len() as f64,
            is_lower_bound: false,
        })
    };
    let readings = history.runs.iter().enumerate().filter_map(reading);
    let samples = Samples::new(history, readings.collect()).thinned(history, MAX_SAMPLES);
    (samples.len() >= MIN_SAMPLES && samples.varies()).then_some(samples)
}

#[derive(Clone)]
pub struct Beliefs<'a> {
    /// Of the history's scaled costs.
    pub cost: Surrogate<'a>,
    pub second: Option<Surrogate<'a>>,
    bounds: Vec<Bound<'a>>,
    pub failure: &'a FailureModel,
}

impl<'a> Beliefs<'a> {
    /// `None` while there is too little to learn from.
    pub fn new(
        request: &Request,
        failure: &'a FailureModel,
        priors: &'a [Forecast],
        rng: &mut impl Rng,
    ) -> Option<Self> {
        let (axes, history) = (&request.cube.axes, request.history);
        let samples = Samples::costs(history).thinned(history, MAX_SAMPLES);
        let count = history.all_runs().map(|run| run.slacks.len()).max()?;
        let varies = samples.varies() || count > 0 || history.has_second();
        if samples.len() < MIN_SAMPLES || !varies {
            return None;
        }
        let seconds = || history.all_runs().filter_map(|run| run.second);
        let size = seconds().fold(f64::MIN_POSITIVE, |size, cost| size.max(cost.abs()));
        let mut beliefs = Self {
            cost: Surrogate::new(axes, samples, priors, Fitting::Mixed, rng),
            second: means(history, |run| {
                Some(run.second.filter(|at| at.is_finite())? / size)
            })
            .map(|samples| Surrogate::new(axes, samples, &[], Fitting::Process, rng)),
            bounds: ((0..count).filter_map(|at| Bound::new(axes, history, at, rng))).collect(),
            failure,
        };
        request
            .pending
            .iter()
            .for_each(|point| beliefs.expect(point));
        Some(beliefs)
    }

    /// A running trial is taken to come out as predicted, which sends the next one elsewhere.
    fn expect(&mut self, point: &Point) {
        let bounds = self.bounds.iter_mut().map(|bound| &mut bound.model);
        for model in bounds.chain(&mut self.second).chain([&mut self.cost]) {
            model.ensemble.expect(point);
        }
    }

    /// The logarithm of the chance that one run at `point` keeps every bound.
    pub fn log_chance_within_bounds(&self, point: &[f64]) -> f64 {
        let log_chance = |bound: &Bound| {
            let mut belief = bound.model.predict(point);
            belief.variance += bound.model.noise().powi(2);
            belief.log_chance_below(bound.limit)
        };
        self.bounds.iter().map(log_chance).sum()
    }

    /// The chance that one run at `point` succeeds and keeps every bound.
    pub fn chance_feasible(&self, point: &[f64]) -> f64 {
        self.failure.chance_of_success(point) * self.log_chance_within_bounds(point).exp()
    }
}
