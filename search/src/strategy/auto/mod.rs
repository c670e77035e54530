//! The default strategy: a short start, then turns of global, local and restarted search.

mod acquisition;
mod assess;
mod basin;
mod beliefs;
mod refine;
mod region;
mod start;
mod view;

use rand::Rng;

use super::kinds::Origin;
use super::request::Request;
use crate::model::{FailureModel, Fitting, Forecast};
use crate::prior::{OPENING, Priors};
use crate::space::Point;
pub use assess::assess;
use beliefs::Beliefs;
use view::View;

/// The most trials before the models are used, the default included.
const MAX_START: usize = 8;
/// From this turn on, one in four checks the best guess.
const FIRST_CHECK: usize = 17;
/// After this many trials without a gain, every few turns go to another basin unasked.
const PATIENCE: usize = 10;
const RESTART_EVERY: usize = 9;
/// A turn goes to another basin if it promises less than this share of the gain so far.
const WORTHWHILE: f64 = 0.002;
/// After this many failures, a repeat is better than a trial that is expected to fail.
const FAILURES_BEFORE_REPEATS: usize = 4;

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
    let start = (cube.dimensions() + 3).min(MAX_START);
    // A promising prior stands in for part of the start, and the rest is spread over the first turns.
    let is_promising = priors.promising(history);
    let filling = if is_promising {
        turn < OPENING || (turn % 4 == 3 && turn < 2 * start)
    } else {
        turn < start + priors.starts_taken(taken)
    };
    // A forecast can fit every trial and still keep the search from where it is wrong. So one turn
    // in four goes without a promising one, and only that turn heeds any other.
    let is_guided = is_promising != turn.is_multiple_of(4);
    let forecasts = if is_guided {
        &priors.forecasts[..]
    } else {
        &[]
    };
    let failure = FailureModel::new(&cube.axes, history, rng);
    let beliefs = (!filling).then(|| Beliefs::new(request, &failure, forecasts, rng));
    let Some(beliefs) = beliefs.flatten() else {
        return Some((start::next(request, &failure, rng)?, Origin::Design));
    };
    let view = View::new(request, beliefs);
    (view
        .has_incumbent()
        .then(|| take_turn(&view, forecasts, rng))
        .flatten())
    .or_else(|| Some((view.global(rng)?, Origin::Model)))
    .or_else(|| Some((repeat(&view)?, Origin::Check)))
    .or_else(|| Some((start::next(request, &failure, rng)?, Origin::Design)))
}

fn take_turn<'a>(
    view: &View<'a>,
    forecasts: &'a [Forecast],
    rng: &mut impl Rng,
) -> Option<(Point, Origin)> {
    let turn = view.request.taken.len();
    if view.stalled() >= PATIENCE && turn.is_multiple_of(RESTART_EVERY) {
        return Some((view.restart(rng)?, Origin::Restart));
    }
    if turn >= FIRST_CHECK
        && turn % 4 == 1
        && let Some(point) = view.refitted(Fitting::Pruned, rng).check(rng)
    {
        return Some((point, Origin::Check));
    }
    let (point, origin) = match turn % 2 == 1 {
        false => (view.global(rng)?, Origin::Model),
        true => (view.local(forecasts, rng)?, Origin::Local),
    };
    // Running trials have claimed part of what is left to gain, so count as much for each of them.
    let promise = view.promise(&point) * (1 + view.request.pending.len()) as f64;
    // One turn in four goes on polishing the best, however little is left to gain.
    if promise < WORTHWHILE * view.yardstick() && turn % 4 != 1 {
        return Some((view.restart(rng)?, Origin::Restart));
    }
    Some((point, origin))
}

/// The best trial that has been run only once, for when all that is left is expected to fail.
fn repeat(view: &View) -> Option<Point> {
    let request = view.request;
    if !request.may_repeat || view.beliefs.failure.failures < FAILURES_BEFORE_REPEATS {
        return None;
    }
    let once = (view.ranked.iter()).filter(|&&(_, at)| request.history.runs[at].len() == 1);
    (once.map(|&(_, at)| view.point(at)))
        .find(|point| !request.pending.contains(point))
        .cloned()
}
