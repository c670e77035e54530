//! The default strategy: a short start, then turns of global, local and restarted search.

mod acquire;
mod basin;
mod recommend;
mod view;

use rand::Rng;

use super::{Origin, Request, design};
use crate::model::Surrogate;
use crate::prior::Priors;
use crate::space::Point;
pub use recommend::recommend;
use view::View;

/// The most trials before the model is used, the default included.
const MAX_START: usize = 10;
/// After this many trials without a gain, every few turns go to another basin unasked.
const PATIENCE: usize = 10;
const RESTART_EVERY: usize = 5;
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
    // A promising prior stands in for the start, which is then spread over the first turns.
    let filling = if priors.promising(cube, history) {
        turn % 4 == 3 && turn < 2 * start
    } else {
        turn < start + priors.starts_taken(taken)
    };
    if filling || history.len() < 3 || !history.varies() {
        return design::space_filling(request).map(|point| (point, Origin::Design));
    }

    let model = Surrogate::new(&cube.axes, history, &priors.forecasts, rng);
    let view = View::new(request, model);
    let restart = |rng: &mut _| Some((view.restart(rng)?, Origin::Restart));
    if view.stalled() >= PATIENCE && turn.is_multiple_of(RESTART_EVERY) {
        return restart(rng);
    }
    let (choice, origin) = match turn % 2 {
        0 => (view.global(rng)?, Origin::Model),
        _ => (view.local(&priors.forecasts, rng)?, Origin::Local),
    };
    // One turn in four goes on polishing the best, however little is left to gain.
    if choice.promise < WORTHWHILE * view.gain() && turn % 4 != 1 {
        return restart(rng);
    }
    Some((choice.point, origin))
}
