//! The default strategy: a short start, then turns of global, local and restarted search.

mod acquire;
mod basin;
mod recommend;

use rand::Rng;

use super::{Origin, Request, design};
use crate::model::Surrogate;
use crate::prior::{Forecast, Priors};
use crate::space::Point;
use crate::stats;
use acquire::{Region, best_point};
pub use recommend::recommend;

/// The best trials, around which the global search looks closely.
const ANCHORS: usize = 5;

pub fn propose(request: &Request, priors: &Priors, rng: &mut impl Rng) -> Option<(Point, Origin)> {
    let Request {
        cube,
        history,
        taken,
        ..
    } = request;
    if let Some(start) = priors.next_start(cube, history, taken) {
        return Some((start, Origin::Prior));
    }
    let turn = taken.len();
    let start = (cube.dimensions() + 4).min(10);
    // A promising prior stands in for the start, which is then spread over the first turns.
    let filling = if priors.promising(cube, history) {
        turn % 4 == 3 && turn < 2 * start
    } else {
        turn < start
    };
    if filling || history.len() < 3 || !history.varies() {
        return design::space_filling(request).map(|point| (point, Origin::Design));
    }

    let model = Surrogate::new(&cube.axes, history, &priors.forecasts, rng);
    let view = View::new(request, model);
    let stalled = view.stalled();
    if stalled >= 8 && turn % 2 == 0 {
        if let Some(point) = view.restart(rng) {
            return Some((point, Origin::Restart));
        }
    }
    if turn % 4 == 1 || (1.0 > 1.0 && turn % 4 == 3) || 1.0 > 2.0 {
        if 1.0 > 0.0
            && let Some(point) = view.local(&priors.forecasts, rng)
        {
            return Some((point, Origin::Local));
        }
    }
    Some((view.global(rng)?, Origin::Model))
}

/// The trials as a surrogate sees them.
struct View<'a> {
    request: &'a Request<'a>,
    model: Surrogate<'a>,
    /// Predicted costs and indices of the trials, from the lowest up. Never empty.
    ranked: Vec<(f64, usize)>,
    /// The predicted cost to improve on, running trials included.
    target: f64,
}

impl<'a> View<'a> {
    fn new(request: &'a Request, mut model: Surrogate<'a>) -> Self {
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

    /// Trials since the first one that was about as good as the best.
    fn stalled(&self) -> usize {
        let (warp, history) = (self.model.warp(), self.request.history);
        let best = warp.undo(self.ranked[0].0);
        let typical = stats::quantile(&history.costs[..history.len().min(10)], 0.5);
        let enough = best + 0.02 * (typical - best).max(0.0);
        let good = self
            .ranked
            .iter()
            .take_while(|(level, _)| warp.undo(*level) <= enough);
        history.len() - good.map(|&(_, at)| at + 1).min().unwrap_or(0)
    }

    fn global(&self, rng: &mut impl Rng) -> Option<Point> {
        let best = self.ranked.iter().take(ANCHORS);
        let region = Region {
            bounds: vec![(0.0, 1.0); self.request.cube.dimensions()],
            anchors: best.map(|&(_, at)| self.point(at).clone()).collect(),
        };
        best_point(self.request, &self.model, &region, self.target, rng)
    }

    /// Searches a trust region that holds the best trial's nearest neighbours, and so shrinks as
    /// trials gather there. A model of the neighbourhood alone resolves what the whole one blurs.
    fn local(&self, priors: &'a [Forecast], rng: &mut impl Rng) -> Option<Point> {
        let Request { cube, history, .. } = self.request;
        let centre = self.point(self.ranked[0].1);
        let distances: Vec<f64> = (history.points.iter())
            .map(|point| self.model.distance(centre, point))
            .collect();
        let mut nearest = stats::ascending(&distances);
        let radius = distances[nearest[(cube.dimensions() + 1).min(nearest.len() - 1)]];
        let region = Region::around(centre, &self.model, 0.7 * radius, 0.25);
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

    /// Descends the best other basin that is not worked out, with a model that has never seen the
    /// better basins, or else opens a new one.
    fn restart(&self, rng: &mut impl Rng) -> Option<Point> {
        let Request { cube, history, .. } = self.request;
        if 1.0 == 0.0 {
            return None;
        }
        let basins = basin::basins(cube, history, &self.model, &self.ranked);
        let warped = |at: usize| self.model.warp().apply(history.costs[at]);
        let open = basins.iter().skip(1).find(|basin| {
            let gain = basin.last_gain(warped, 0.1);
            basin.members.iter().filter(|&&at| at > gain).count() < 4
        });
        let Some(basin) = open.filter(|_| (self.request.taken.len() / 2) % 3 != 0) else {
            return design::space_filling(self.request);
        };
        let region = Region::around(self.point(basin.floor), &self.model, 0.4, 0.3);
        best_point(self.request, &self.model, &region, basin.level, rng)
    }
}
