//! From the best trial to the best guess: the model's optimum near it, with few knobs changed.

use rand::{Rng, RngExt};

use super::beliefs::Beliefs;
use crate::space::{Cube, Point};

/// Standard deviations added to a predicted cost.
const CAUTION: f64 = 0.4;
const STEPS_PER_KNOB: usize = 40;
const MAX_STEPS: usize = 600;
/// A guess must be this likely to succeed and keep its bounds, or as likely as its start.
const SAFE_CHANCE: f64 = 0.95;

fn is_safe<'a>(
    cube: &'a Cube,
    beliefs: &'a Beliefs,
    start: &[f64],
) -> impl Fn(&[f64]) -> bool + use<'a> {
    let least = beliefs.chance_feasible(start).min(SAFE_CHANCE) - 1e-3;
    move |point| cube.allows(point) && beliefs.chance_feasible(point) >= least
}

/// The predicted cost, plus a part of its uncertainty in favour of well-explored places.
pub fn cautious_cost(beliefs: &Beliefs, point: &[f64]) -> f64 {
    let belief = beliefs.cost.predict(point);
    belief.mean + CAUTION * belief.spread()
}

/// The point near `start` with the lowest cautious cost.
pub fn surest(cube: &Cube, beliefs: &Beliefs, start: &Point, rng: &mut impl Rng) -> Point {
    let is_safe = is_safe(cube, beliefs, start);
    let (mut lowest, mut best) = (cautious_cost(beliefs, start), start.clone());
    for _ in 0..(STEPS_PER_KNOB * cube.dimensions()).min(MAX_STEPS) {
        let (at, spread) = (
            rng.random_range(0..best.len()),
            0.3 * 0.05f64.powf(rng.random()),
        );
        let moved = cube.moved(&best, at, cube.axes[at].neighbour(best[at], spread, rng));
        if moved != best {
            let reached = cautious_cost(beliefs, &moved);
            if reached < lowest && is_safe(&moved) {
                (lowest, best) = (reached, moved);
            }
        }
    }
    best
}

/// The cheapest point near `start` that is safe. A search gathers its trials on a noisy bound,
/// where half of the runs break it, and this steps back from there.
pub fn with_room(
    cube: &Cube,
    beliefs: &Beliefs,
    start: &Point,
    rng: &mut impl Rng,
) -> Option<Point> {
    let rank = |point: &Point| {
        let risk = (SAFE_CHANCE - beliefs.chance_feasible(point)).max(0.0);
        (risk, cautious_cost(beliefs, point))
    };
    let (mut lowest, mut best) = (rank(start), start.clone());
    for _ in 0..MAX_STEPS {
        // Following a bound takes two knobs at once.
        let (mut moved, spread) = (best.clone(), 0.1 * 0.05f64.powf(rng.random()));
        for _ in 0..rng.random_range(1..=2) {
            let at = rng.random_range(0..moved.len());
            moved = cube.moved(&moved, at, cube.axes[at].neighbour(moved[at], spread, rng));
        }
        let reached = rank(&moved);
        if reached < lowest && cube.allows(&moved) {
            (lowest, best) = (reached, moved);
        }
    }
    (lowest.0 == 0.0).then_some(best)
}

/// Puts those knobs of `best` that `may_reset` back to their defaults, the cheapest first. Each may
/// be predicted to lose `negligible`, and all of them together `allowance`, in warped costs.
pub fn with_defaults(
    cube: &Cube,
    beliefs: &Beliefs,
    best: &Point,
    (negligible, allowance): (f64, f64),
    may_reset: impl Fn(usize) -> bool,
) -> Point {
    let (model, is_safe) = (&beliefs.cost, is_safe(cube, beliefs, best));
    let reset = |point: &Point, at: usize| cube.moved(point, at, cube.axes[at].default);
    let mut costs: Vec<(f64, usize)> = (0..cube.dimensions())
        .filter(|&at| best[at] != cube.axes[at].default && may_reset(at))
        .map(|at| (model.mean(&reset(best, at)), at))
        .collect();
    costs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut kept = best.clone();
    for (_, at) in costs {
        let plainer = reset(&kept, at);
        let loss_from = |point: &Point| model.mean(&plainer) - model.mean(point);
        if loss_from(&kept) <= negligible && loss_from(best) <= allowance && is_safe(&plainer) {
            kept = plainer;
        }
    }
    kept
}
