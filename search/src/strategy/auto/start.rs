//! Trials chosen while there is too little to model.

use rand::{Rng, RngExt};

use crate::model::FailureModel;
use crate::space::Point;
use crate::stats;
use crate::strategy::design;
use crate::strategy::request::Request;

/// The points among which one is chosen once a trial has failed.
const CANDIDATES: usize = 64;
/// A space-filling point is passed over if its chance of success is below this.
const LEAST_CHANCE: f64 = 0.6;
/// Each inactive knob multiplies the chance that a point is kept by this.
const KEPT_PER_INACTIVE: f64 = 0.5;

/// The next space-filling point that is likely to succeed.
pub fn next(request: &Request, failure: &FailureModel, rng: &mut impl Rng) -> Option<Point> {
    let history = request.history;
    if history.len() > 0 && (0..history.len()).all(|at| history.failure_share(at) == 1.0) {
        return away_from_failures(request, rng);
    }
    let chance = |point: &Point| failure.chance_of_success(point).min(LEAST_CHANCE);
    let mut best: Option<Point> = None;
    for point in design::sobol(request)
        .filter(|point| is_worth_a_start(request, point))
        .take(CANDIDATES)
    {
        if chance(&point) == LEAST_CHANCE {
            return Some(point);
        }
        best = best
            .filter(|best| chance(best) >= chance(&point))
            .or(Some(point));
    }
    best.or_else(|| design::space_filling(request))
}

/// Where a switch is off there is less to explore, so points with inactive knobs are thinned out.
/// The same point always gets the same answer.
fn is_worth_a_start(request: &Request, point: &Point) -> bool {
    let inactive = request
        .cube
        .active(point)
        .into_iter()
        .filter(|active| !active);
    let stream = (point.iter()).fold(0, |sum: u64, at| sum.rotate_left(7) ^ at.to_bits());
    let chance = KEPT_PER_INACTIVE.powi(inactive.count() as i32);
    stats::rng(request.seed, stream).random_bool(chance)
}

/// The point furthest from every trial. What little works often lies at the end of a range, so on
/// every other turn most knobs go there.
fn away_from_failures(request: &Request, rng: &mut impl Rng) -> Option<Point> {
    let Request { cube, taken, .. } = request;
    let share_at_ends = if taken.len() % 2 == 1 { 0.8 } else { 0.0 };
    let mut draw = || {
        let mut point = cube.sample(rng);
        for (position, axis) in point.iter_mut().zip(&cube.axes) {
            if !axis.unordered && rng.random_bool(share_at_ends) {
                *position = axis.snap(position.round());
            }
        }
        cube.canonical(point)
    };
    let room = |point: &Point| {
        let others = request.history.points.iter().chain(request.pending);
        (others.map(|other| cube.distance(point, other))).fold(f64::INFINITY, f64::min)
    };
    let candidates = (0..CANDIDATES).map(|_| draw());
    let scored = (candidates.filter(|point| taken.is_open(point))).map(|at| (room(&at), at));
    scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, at)| at)
}
