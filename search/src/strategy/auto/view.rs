//! The kinds of turn: in the whole space, near the best trial, in another basin, and a check.

use rand::{Rng, RngExt};

use super::acquisition::{Acquisition, Target};
use super::beliefs::Beliefs;
use super::region::{Region, best_point};
use super::{basin, refine};
use crate::model::{Fitting, Forecast, Surrogate};
use crate::space::Point;
use crate::stats;
use crate::strategy::design;
use crate::strategy::request::Request;

/// The best trials, around which the global search looks closely.
const ANCHORS: usize = 5;
/// The first trials, whose median is what a gain is counted from.
const EARLY_TRIALS: usize = 10;
/// The trust region's radius, as a share of the distance to the last neighbour that defines it.
const TRUST_RADIUS: f64 = 0.7;
/// The most of an axis that a region reaches to either side.
const TRUST_REACH: f64 = 0.25;
/// A neighbourhood gets its own model if its costs vary by this many times the noise.
const CLEAR_OF_NOISE: f64 = 6.0;
/// Trials without a gain after which another basin is worked out.
const BASIN_PATIENCE: usize = 3;
/// The share of restarts that look for a new basin although a known one is open.
const FRESH_SHARE: f64 = 0.4;
/// How far from a basin's floor a restart looks, in length scales.
const BASIN_RADIUS: f64 = 0.4;
/// Random points among which a new basin is sought.
const FRESH_DRAWS: usize = 6;
/// Noise above this share of the gain so far can make a trial look best that is not.
const NOISY: f64 = 0.02;
/// What a check may be predicted to lose by one default and by all, in deviations of the noise.
const CHECKED_LOSS: f64 = 0.7;
const CHECKED_LOSSES: f64 = 1.5;

/// The trials as the models see them.
pub struct View<'a> {
    pub request: &'a Request<'a>,
    pub beliefs: Beliefs<'a>,
    /// Predicted costs and indices of the feasible trials, from the lowest up.
    pub ranked: Vec<(f64, usize)>,
    target: Target,
}

fn ranked(request: &Request, model: &Surrogate) -> Vec<(f64, usize)> {
    let trials = model.samples.readings.iter().map(|reading| reading.trial);
    let mut ranked: Vec<(f64, usize)> = (trials.filter(|&at| request.history.is_feasible(at)))
        .map(|at| (model.mean(&request.history.points[at]), at))
        .collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    ranked
}

impl<'a> View<'a> {
    pub fn new(request: &'a Request, beliefs: Beliefs<'a>) -> Self {
        let ranked = ranked(request, &beliefs.cost);
        Self {
            target: Target::new(request, &beliefs, &ranked),
            request,
            beliefs,
            ranked,
        }
    }

    /// The same trials under another model of the cost.
    pub fn refitted(&self, fitting: Fitting, rng: &mut impl Rng) -> Self {
        let mut beliefs = self.beliefs.clone();
        beliefs.cost = beliefs.cost.refitted(fitting, rng);
        Self::new(self.request, beliefs)
    }

    pub fn point(&self, at: usize) -> &Point {
        &self.request.history.points[at]
    }

    /// Whether there is one cost to lower and a feasible trial to start from. All turns but the
    /// global one need that.
    pub fn has_incumbent(&self) -> bool {
        matches!(self.target, Target::Cost(_)) && !self.ranked.is_empty()
    }

    fn acquisition(&self) -> Acquisition<'_> {
        Acquisition {
            request: self.request,
            beliefs: &self.beliefs,
            cost: &self.beliefs.cost,
            target: &self.target,
        }
    }

    /// The best trial's predicted cost. Like the next three, it is in the history's scaled costs.
    pub fn level(&self) -> f64 {
        self.beliefs.cost.warp().undo(self.ranked[0].0)
    }

    /// A difference of warped costs near the best trial.
    pub fn unwarped(&self, difference: f64) -> f64 {
        self.beliefs.cost.warp().undo(self.ranked[0].0 + difference) - self.level()
    }

    /// What small gains are compared with: how far the best trial lies below a typical early one,
    /// or the size of its cost if that is less, as when costs span orders of magnitude.
    pub fn yardstick(&self) -> f64 {
        let history = self.request.history;
        let early: Vec<f64> = (0..history.len())
            .filter_map(|at| history.cost(at))
            .take(EARLY_TRIALS)
            .collect();
        let gain = (stats::quantile(&early, 0.5) - self.level()).max(0.0);
        let size = (self.level() - history.scaled(0.0)).abs();
        gain.min(size.max(0.01 * gain))
    }

    /// The expected improvement from a trial at `point`.
    pub fn promise(&self, point: &[f64]) -> f64 {
        let belief = self.beliefs.cost.predict(point);
        let improvement = (self.acquisition()).log_improvement(point, belief);
        self.unwarped(improvement.exp()) * self.beliefs.failure.chance_of_success(point)
    }

    /// Trials since the first one that was about as good as the best.
    pub fn stalled(&self) -> usize {
        let margin = (0.02 * self.yardstick()).max(0.5 * self.unwarped(self.beliefs.cost.noise()));
        let enough = self.beliefs.cost.warp().apply(self.level() + margin);
        let good = self.ranked.iter().filter(|(level, _)| *level <= enough);
        let first = good.map(|&(_, at)| at).min().unwrap_or(self.ranked[0].1);
        self.request.history.len() - 1 - first
    }

    pub fn global(&self, rng: &mut impl Rng) -> Option<Point> {
        // A front has good trials all along it.
        let anchors = if self.has_incumbent() {
            ANCHORS
        } else {
            usize::MAX
        };
        let best = self.ranked.iter().take(anchors);
        let region = Region {
            bounds: vec![(0.0, 1.0); self.request.cube.dimensions()],
            anchors: best.map(|&(_, at)| self.point(at).clone()).collect(),
            prefers_defaults: false,
        };
        best_point(&self.acquisition(), &region, rng)
    }

    /// Searches a trust region that holds the best trial's nearest neighbours, and so shrinks as
    /// trials gather there. A model of the neighbourhood alone resolves what the whole one blurs.
    pub fn local(&self, priors: &'a [Forecast], rng: &mut impl Rng) -> Option<Point> {
        let (cube, model) = (self.request.cube, &self.beliefs.cost);
        let centre = self.point(self.ranked[0].1);
        let distances: Vec<f64> = (model.samples.points.iter())
            .map(|point| model.ensemble.distance(centre, point))
            .collect();
        let mut nearest = stats::ascending(&distances);
        let radius = distances[nearest[(cube.dimensions() + 1).min(nearest.len() - 1)]];
        let region = Region::around(centre, model, TRUST_RADIUS * radius, TRUST_REACH);
        nearest.truncate((4 * cube.dimensions() + 8).min(80));
        let close = model.samples.subset(&nearest);
        let warped: Vec<f64> = (close.values().iter().map(|&at| model.warp().apply(at))).collect();
        let is_blurred = stats::variance(&warped).sqrt() > CLEAR_OF_NOISE * model.noise();
        if close.len() == distances.len() || !is_blurred {
            return best_point(&self.acquisition(), &region, rng);
        }
        let mut close = Surrogate::new(&cube.axes, close, priors, Fitting::Mixed, rng);
        let mut target = close.mean(centre);
        for point in self.request.pending {
            target = target.min(close.mean(point));
            close.ensemble.expect(point);
        }
        let worth = Acquisition {
            cost: &close,
            target: &Target::Cost(target),
            ..self.acquisition()
        };
        best_point(&worth, &region, rng)
    }

    /// Whether noise can make a trial look best that is not.
    fn is_noisy(&self) -> bool {
        self.unwarped(self.beliefs.cost.noise()) > NOISY * self.yardstick()
    }

    /// Runs the best guess with as many knobs at their defaults as seem harmless. That shows whether
    /// they are, and amounts to a second run in the knobs that matter. `None` if it has been run.
    pub fn check(&self, rng: &mut impl Rng) -> Option<Point> {
        let (cube, beliefs) = (self.request.cube, &self.beliefs);
        let (best, noise) = (self.point(self.ranked[0].1), beliefs.cost.noise());
        let guess = match self.is_noisy() {
            true => refine::surest(cube, beliefs, best, rng),
            false => best.clone(),
        };
        let limits = (CHECKED_LOSS * noise, CHECKED_LOSSES * noise + 0.02);
        let plain = refine::with_defaults(cube, beliefs, &guess, limits, |_| true);
        [plain, guess]
            .into_iter()
            .find(|point| self.request.taken.is_open(point))
    }

    /// Descends the best other basin that is not worked out, or else looks for a new one.
    pub fn restart(&self, rng: &mut impl Rng) -> Option<Point> {
        let (Request { cube, history, .. }, model) = (self.request, &self.beliefs.cost);
        let basins = basin::basins(cube, history, model, &self.ranked);
        let warped = |at: usize| model.warp().apply(history.costs[at]);
        let open = (basins.iter().skip(1)).find(|basin| basin.fruitless(warped) < BASIN_PATIENCE);
        let Some(basin) = open.filter(|_| !rng.random_bool(FRESH_SHARE)) else {
            return self.unexplored(rng);
        };
        let region = Region {
            // A knob that is idle in the best basin may be what makes this one.
            prefers_defaults: false,
            ..Region::around(self.point(basin.floor), model, BASIN_RADIUS, TRUST_REACH)
        };
        let worth = Acquisition {
            target: &Target::Cost(basin.level),
            ..self.acquisition()
        };
        best_point(&worth, &region, rng)
    }

    /// The loneliest of a few random points that are likely to succeed; of many, it would always
    /// be a corner.
    fn unexplored(&self, rng: &mut impl Rng) -> Option<Point> {
        let model = &self.beliefs.cost;
        let room = |point: &Point| {
            let others = model.samples.points.iter().chain(self.request.pending);
            (others.map(|other| model.ensemble.distance(point, other))).fold(f64::MAX, f64::min)
        };
        (0..10 * FRESH_DRAWS)
            .map_while(|_| design::random(self.request, rng))
            .filter(|point| self.beliefs.failure.chance_of_success(point) > 0.9)
            .take(FRESH_DRAWS)
            .map(|point| (room(&point), point))
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, point)| point)
    }
}
