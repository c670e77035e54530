//! The kinds of turn: in the whole space, near the best trial, in another basin, and a check.

use rand::{Rng, RngExt};

use super::acquire::{Choice, Region, best_point, surest};
use super::{MAX_START, Request, basin, defaults, design};
use crate::model::Surrogate;
use crate::prior::Forecast;
use crate::space::Point;
use crate::stats;

/// The best trials, around which the global search looks closely.
const ANCHORS: usize = 5;
/// The trust region's radius, as a share of the distance to the last neighbour that defines it.
const TRUST_RADIUS: f64 = 0.7;
/// The most of an axis that a region reaches to either side.
const TRUST_REACH: f64 = 0.25;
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
/// The largest share of the gain that a check may be predicted to lose.
const MAX_DARING: f64 = 0.3;

/// The trials as a surrogate sees them.
pub struct View<'a> {
    request: &'a Request<'a>,
    model: Surrogate<'a>,
    /// Predicted costs and indices of the trials, from the lowest up. Never empty.
    ranked: Vec<(f64, usize)>,
    /// The predicted cost to improve on, running trials included.
    target: f64,
}

impl<'a> View<'a> {
    pub fn new(request: &'a Request, mut model: Surrogate<'a>) -> Self {
        let mut ranked: Vec<(f64, usize)> = (model.members.iter())
            .map(|&at| (model.mean(&request.history.points[at]), at))
            .collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut target = ranked[0].0;
        for point in request.pending {
            target = target.min(model.mean(point));
            model.expect(point);
        }
        Self {
            request,
            model,
            ranked,
            target,
        }
    }

    fn point(&self, at: usize) -> &Point {
        &self.request.history.points[at]
    }

    /// How far the best trial lies below a typical early one, in the history's scaled costs.
    pub fn gain(&self) -> f64 {
        let costs = &self.request.history.costs;
        let typical = stats::quantile(&costs[..costs.len().min(MAX_START)], 0.5);
        (typical - self.model.warp().undo(self.ranked[0].0)).max(0.0)
    }

    /// Trials since the first one that was about as good as the best.
    pub fn stalled(&self) -> usize {
        let (warp, history) = (self.model.warp(), self.request.history);
        let enough = warp.undo(self.ranked[0].0) + 0.02 * self.gain();
        let good = self
            .ranked
            .iter()
            .take_while(|(level, _)| warp.undo(*level) <= enough);
        history.len() - good.map(|&(_, at)| at + 1).min().unwrap_or(0)
    }

    pub fn global(&self, rng: &mut impl Rng) -> Option<Choice> {
        let best = self.ranked.iter().take(ANCHORS);
        let region = Region {
            bounds: vec![(0.0, 1.0); self.request.cube.dimensions()],
            anchors: best.map(|&(_, at)| self.point(at).clone()).collect(),
            prefers_defaults: false,
        };
        best_point(self.request, &self.model, &region, self.target, rng)
    }

    /// Searches a trust region that holds the best trial's nearest neighbours, and so shrinks as
    /// trials gather there. A model of the neighbourhood alone resolves what the whole one blurs.
    pub fn local(&self, priors: &'a [Forecast], rng: &mut impl Rng) -> Option<Choice> {
        let Request { cube, history, .. } = self.request;
        let centre = self.point(self.ranked[0].1);
        let distances: Vec<f64> = (history.points.iter())
            .map(|point| self.model.distance(centre, point))
            .collect();
        let mut nearest = stats::ascending(&distances);
        let radius = distances[nearest[(cube.dimensions() + 1).min(nearest.len() - 1)]];
        let region = Region::around(centre, &self.model, TRUST_RADIUS * radius, TRUST_REACH);
        nearest.truncate((4 * cube.dimensions() + 8).min(100));
        let warped = |&at: &usize| self.model.warp().apply(history.costs[at]);
        let spread = stats::variance(&nearest.iter().map(warped).collect::<Vec<_>>()).sqrt();
        if nearest.len() == history.len() || spread < 2.0 * self.model.noise() {
            return best_point(self.request, &self.model, &region, self.target, rng);
        }
        let model = Surrogate::of_members(&cube.axes, history, nearest, priors, rng);
        let close = View::new(self.request, model);
        best_point(self.request, &close.model, &region, close.target, rng)
    }

    /// Runs the best guess with as many knobs at their defaults as seem harmless. That shows whether
    /// they are, and amounts to a second run in the knobs that matter. `None` if it has been run.
    pub fn check(&self, rng: &mut impl Rng) -> Option<Point> {
        let Request { cube, taken, .. } = self.request;
        let (level, best) = self.ranked[0];
        let warp = self.model.warp();
        let noise = warp.undo(level + self.model.noise()) - warp.undo(level);
        let guess = match noise > NOISY * self.gain() {
            true => surest(self.request, &self.model, self.point(best), rng),
            false => self.point(best).clone(),
        };
        // The model explains some noise by idle knobs, so a check risks more than the tolerance,
        // except on knobs whose effect is beyond doubt.
        let tolerance = defaults::tolerance(cube, &self.model, &guess);
        let daring = MAX_DARING * 0.03f64.powf(rng.random());
        let loss = defaults::share_of_gain(cube, &self.model, &guess, daring).max(tolerance);
        let may_be_idle = |at: usize| {
            let mut reset = guess.clone();
            reset[at] = cube.axes[at].default;
            let change = self.model.change(&guess, &reset);
            change.mean - 3.0 * change.variance.sqrt() <= tolerance
        };
        let plain = defaults::reset(cube, &self.model, &guess, loss, 0.0, may_be_idle);
        [plain, guess]
            .into_iter()
            .find(|point| taken.is_open(point))
    }

    /// Descends the best other basin that is not worked out, or else looks for a new one.
    pub fn restart(&self, rng: &mut impl Rng) -> Option<Point> {
        let Request { cube, history, .. } = self.request;
        let basins = basin::basins(cube, history, &self.model, &self.ranked);
        let warped = |at: usize| self.model.warp().apply(history.costs[at]);
        let open = (basins.iter().skip(1)).find(|basin| {
            history.succeeded(basin.floor) && basin.fruitless(warped) < BASIN_PATIENCE
        });
        let Some(basin) = open.filter(|_| !rng.random_bool(FRESH_SHARE)) else {
            return self.unexplored(rng);
        };
        let region = Region {
            // A knob that is idle in the best basin may be what makes this one.
            prefers_defaults: false,
            ..Region::around(
                self.point(basin.floor),
                &self.model,
                BASIN_RADIUS,
                TRUST_REACH,
            )
        };
        Some(best_point(self.request, &self.model, &region, basin.level, rng)?.point)
    }

    /// The loneliest of a few random points; of many, it would always be a corner. Points whose
    /// nearest trial failed come last.
    fn unexplored(&self, rng: &mut impl Rng) -> Option<Point> {
        let Request {
            history, pending, ..
        } = self.request;
        let room = |point: &Point| {
            let others = history.points.iter().chain(*pending);
            let nearest = (others
                .map(|other| self.model.distance(point, other))
                .enumerate())
            .min_by(|a, b| a.1.total_cmp(&b.1));
            match nearest {
                Some((at, distance)) if at >= history.len() || history.succeeded(at) => distance,
                _ => 0.0,
            }
        };
        (0..FRESH_DRAWS)
            .map_while(|_| design::random(self.request, rng))
            .map(|point| (room(&point), point))
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, point)| point)
    }
}
