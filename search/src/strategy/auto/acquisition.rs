//! What a trial is worth: its expected improvement, times the chance that it counts.

use super::beliefs::Beliefs;
use crate::front::undominated;
use crate::model::{Prediction, Surrogate};
use crate::strategy::request::Request;

/// The chance of success counts to this power, so that a search closes in on a cliff from its
/// safe side.
const AVERSION_TO_FAILURE: f64 = 2.0;
/// A process with fitted settings is too sure of itself, and would explore too little.
const VARIANCE_INFLATION: f64 = 2.0;
/// How far beyond the ends of a front its hypervolume reaches, in warped costs.
const FRONT_MARGIN: f64 = 0.5;

/// What a trial should improve on, in warped costs.
pub enum Target {
    /// No trial has kept the bounds yet.
    Feasibility,
    Cost(f64),
    /// The corners of the region that no trial beats in both costs, by the first cost.
    Front(Vec<(f64, f64)>),
}

impl Target {
    /// `ranked` has the predicted cost and the index of each feasible trial, from the lowest up.
    pub fn new(request: &Request, beliefs: &Beliefs, ranked: &[(f64, usize)]) -> Self {
        let running = (request.pending.iter())
            .filter(|point| beliefs.chance_feasible(point) > 0.5)
            .map(|point| (beliefs.cost.mean(point), point));
        let tried = (ranked.iter()).map(|&(cost, at)| (cost, &request.history.points[at]));
        let known = tried.chain(running);
        let Some(second) = beliefs.second.as_ref().filter(|_| !ranked.is_empty()) else {
            let lowest = known.map(|(cost, _)| cost).reduce(f64::min);
            return lowest.map_or(Self::Feasibility, Self::Cost);
        };
        let pairs = known.map(|(cost, point)| (cost, second.mean(point)));
        let front = undominated(pairs.collect(), |&pair| pair);
        let firsts = front.iter().map(|pair| pair.0);
        let last = front[front.len() - 1].0 + FRONT_MARGIN;
        let seconds = [front[0].1 + FRONT_MARGIN].into_iter();
        let seconds = seconds.chain(front.iter().map(|pair| pair.1));
        Self::Front(firsts.chain([last]).zip(seconds).collect())
    }
}

/// The chance of success below which a point is tried only if there is no other. It rises once
/// failures have had their share of the trials.
fn least_chance(request: &Request, failures: usize) -> f64 {
    match failures > 1 + request.history.len() / 15 {
        true => 0.3,
        false => 0.0,
    }
}

pub struct Acquisition<'a> {
    pub request: &'a Request<'a>,
    pub beliefs: &'a Beliefs<'a>,
    /// The model of the cost: that of `beliefs`, or one of a neighbourhood.
    pub cost: &'a Surrogate<'a>,
    pub target: &'a Target,
}

impl Acquisition<'_> {
    /// The logarithm of a trial's worth, if it is above `floor`.
    pub fn score_above(&self, point: &[f64], floor: f64) -> Option<f64> {
        let belief = self.cost.predict(point);
        // Discounted where one more noisy run would teach little (Huang et al.'s augmented form).
        let noise = self.cost.noise();
        let lesson = 1.0 - noise / (belief.variance + noise * noise).sqrt();
        let lesson = lesson.max(1e-12).ln();
        // Each chance can only lower the score, so its model is asked only while that matters.
        let above = |score: f64| (score > floor).then_some(score);
        let improvement = self.log_unbounded_improvement(point, belief);
        above(improvement + lesson)?;
        let within_bounds =
            above(improvement + self.beliefs.log_chance_within_bounds(point) + lesson)?;
        above(within_bounds + self.log_chance_of_success(point))
    }

    /// What the risk of a failure adds to a score.
    fn log_chance_of_success(&self, point: &[f64]) -> f64 {
        let failure = self.beliefs.failure;
        match failure.chance_of_success(point) {
            chance if chance < least_chance(self.request, failure.failures) => f64::NEG_INFINITY,
            chance => AVERSION_TO_FAILURE * chance.ln(),
        }
    }

    /// The logarithm of the expected improvement, where a run over a bound improves nothing.
    pub fn log_improvement(&self, point: &[f64], belief: Prediction) -> f64 {
        self.log_unbounded_improvement(point, belief) + self.beliefs.log_chance_within_bounds(point)
    }

    fn log_unbounded_improvement(&self, point: &[f64], mut belief: Prediction) -> f64 {
        belief.variance *= VARIANCE_INFLATION;
        match (self.target, &self.beliefs.second) {
            (Target::Cost(target), _) => belief.log_improvement(*target),
            (Target::Front(corners), Some(second)) => {
                log_hypervolume_gain(corners, belief, second.predict(point))
            }
            _ => 0.0,
        }
    }
}

/// The logarithm of the expected area that a point adds to a front. For independent costs it is
/// exact as a sum over strips, one for each corner.
fn log_hypervolume_gain(corners: &[(f64, f64)], first: Prediction, second: Prediction) -> f64 {
    let (mut area, mut before) = (0.0, 0.0);
    for &(right, top) in corners {
        let reached = first.log_improvement(right).exp();
        area += (reached - before) * second.log_improvement(top).exp();
        before = reached;
    }
    area.max(f64::MIN_POSITIVE).ln()
}
