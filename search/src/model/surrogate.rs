//! A model of one measured quantity: priors' forecasts, and an ensemble for what they miss.
//!
//! Predictions are on a warped scale; see [`Warp`].

use rand::Rng;

use super::ensemble::{Ensemble, Fitting, best_share};
use super::forecast::Forecast;
use super::paraboloid::Paraboloid;
use super::prediction::Prediction;
use super::samples::Samples;
use super::warp::Warp;
use crate::space::Axis;

/// A knob has been pruned if its length scale is this many times its range.
const PRUNED_LENGTH: f64 = 1e4;
/// A process has fitted its many settings to all trials, so its held-out errors are too small.
const OPTIMISM: f64 = 1.3;

/// A paraboloid and its share, if it helps to predict held-out trials.
fn paraboloid(ensemble: &Ensemble, samples: &Samples) -> Option<(Paraboloid, f64)> {
    let axes = ensemble.axes.iter().cloned().enumerate();
    let axes = axes.filter(|&(at, _)| ensemble.length_scale(at) < PRUNED_LENGTH);
    let model = Paraboloid::fit(axes.collect(), samples, ensemble.warp, ensemble.noise())?;
    let theirs = (ensemble.processes[0].held_out_errors.iter()).map(|error| OPTIMISM * error);
    let share = best_share(&model.held_out_errors, &theirs.collect::<Vec<_>>());
    (share > 0.0).then_some((model, share))
}

#[derive(Clone, Debug)]
pub(crate) struct Surrogate<'a> {
    pub samples: Samples,
    pub ensemble: Ensemble,
    priors: &'a [Forecast],
    /// With its share of the mean.
    paraboloid: Option<(Paraboloid, f64)>,
}

impl<'a> Surrogate<'a> {
    /// There must be a sample and an axis.
    pub fn new(
        axes: &[Axis],
        samples: Samples,
        priors: &'a [Forecast],
        fitting: Fitting,
        rng: &mut impl Rng,
    ) -> Self {
        let forecast = |prior: &Forecast| samples.points.iter().map(|at| prior.at(at)).collect();
        let forecasts: Vec<Vec<f64>> = priors.iter().map(forecast).collect();
        Self {
            ensemble: Ensemble::new(axes, &samples, &forecasts, fitting, rng),
            paraboloid: None,
            samples,
            priors,
        }
    }

    pub fn refitted(&self, fitting: Fitting, rng: &mut impl Rng) -> Self {
        Self::new(
            &self.ensemble.axes,
            self.samples.clone(),
            self.priors,
            fitting,
            rng,
        )
    }

    /// With a paraboloid mixed in. That suits a conclusion, but it finds a slope in any idle knob.
    pub fn with_paraboloid(mut self) -> Self {
        self.paraboloid = paraboloid(&self.ensemble, &self.samples);
        self
    }

    fn trend(&self, point: &[f64]) -> f64 {
        self.ensemble.trend.at(|prior| self.priors[prior].at(point))
    }

    /// The whole mean, given the ensemble's.
    fn mixed(&self, point: &[f64], rest: f64) -> f64 {
        let mean = self.trend(point) + rest;
        match &self.paraboloid {
            Some((paraboloid, share)) => mean + share * (paraboloid.at(point) - mean),
            None => mean,
        }
    }

    pub fn mean(&self, point: &[f64]) -> f64 {
        self.mixed(point, self.ensemble.mean(point))
    }

    /// The belief about the value at `point`, without the noise of a run.
    pub fn predict(&self, point: &[f64]) -> Prediction {
        let mut belief = self.ensemble.predict(point);
        belief.mean = self.mixed(point, belief.mean);
        belief
    }

    pub fn noise(&self) -> f64 {
        self.ensemble.noise()
    }

    pub fn warp(&self) -> &Warp {
        &self.ensemble.warp
    }

    /// How much each prior's forecast counts, from 0 to 1.
    pub fn prior_weights(&self) -> impl Iterator<Item = f64> {
        self.ensemble.trend.weights().map(|weight| weight.min(1.0))
    }
}
