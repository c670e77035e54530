//! The default strategy: a short start, then turns of global, local and restarted search.

mod acquire;
mod basin;
mod defaults;
mod recommend;
mod view;

use rand::Rng;

use super::{Origin, Request, design};
use crate::model::Surrogate;
use crate::prior::{OPENING, Priors};
use crate::space::Point;
pub use recommend::recommend;
use view::View;

/// The most trials before the model is used, the default included.
const MAX_START: usize = 10;
/// From this turn on, one in four checks the best guess.
const FIRST_CHECK: usize = 17;
/// After this many trials without a gain, every few turns go to another basin unasked.
const PATIENCE: usize = 10;
const RESTART_EVERY: usize = 9;
/// A turn goes to another basin if it promises less than this share of the gain so far.
const WORTHWHILE: f64 = 0.002;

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
    let start = (cube.dimensions() + 4).min(MAX_START);
    // A promising prior stands in for part of the start, and the rest is spread over the first turns.
    let is_promising = priors.promising(history);
    let filling = if is_promising {
        turn < OPENING || (turn % 4 == 3 && turn < 2 * start)
    } else {
        turn < start + priors.starts_taken(taken)
    };
    if filling || history.len() < 3 || !history.varies() {
        return design::space_filling(request).map(|point| (point, Origin::Design));
    }

    // A forecast can fit every trial and still keep the search from where it is wrong. So one turn
    // in four goes without a promising one, and only that turn heeds any other.
    let is_guided = is_promising != turn.is_multiple_of(4);
    let forecasts = if is_guided {
        &priors.forecasts[..]
    } else {
        &[]
    };
    let model = Surrogate::new(&cube.axes, history, forecasts, rng);
    let view = View::new(request, model);
    let restart = |rng: &mut _| Some((view.restart(rng)?, Origin::Restart));
    if view.stalled() >= PATIENCE && turn.is_multiple_of(RESTART_EVERY) {
        return restart(rng);
    }
    if turn >= FIRST_CHECK
        && turn % 4 == 1
        && let Some(point) = view.check(rng)
    {
        return Some((point, Origin::Check));
    }
    let (choice, origin) = match turn % 2 {
        0 => (view.global(rng)?, Origin::Model),
        _ => (view.local(forecasts, rng)?, Origin::Local),
    };
    // Running trials have claimed part of what is left to gain, so count as much for each of them.
    let promise = choice.promise * (1 + request.pending.len()) as f64;
    // One turn in four goes on polishing the best, however little is left to gain.
    if promise < WORTHWHILE * view.gain() && turn % 4 != 1 {
        return restart(rng);
    }
    Some((choice.point, origin))
}
