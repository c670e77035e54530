//! The configuration to keep: the best once luck is discounted, with as few changes as will do.

use crate::history::History;
use crate::model::Surrogate;
use crate::prior::Priors;
use crate::space::{Axis, Cube, Point};
use crate::stats;

/// Standard deviations added to each prediction, in favour of well-explored places.
const CAUTION: f64 = 0.3;
/// A loss is not measurable below this share of the gain over the default.
const NEGLIGIBLE_GAIN: f64 = 0.005;
/// Nor below this share of one run's standard deviation.
const NEGLIGIBLE_NOISE: f64 = 0.5;
/// A knob is idle if its length scale is this many times its range.
const IDLE_LENGTH: f64 = 3.0;

pub fn recommend(cube: &Cube, history: &History, priors: &Priors) -> Option<Point> {
    let model = Surrogate::new(
        &cube.axes,
        history,
        &priors.forecasts,
        &mut stats::rng(0, 0),
    );
    let merit = |at: usize| {
        let belief = model.predict(&history.points[at]);
        belief.mean + CAUTION * belief.variance.sqrt()
    };
    let (_, best) = (model.members.iter())
        .filter(|&&at| history.succeeded(at))
        .map(|&at| (merit(at), at))
        .min_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(without_idle_changes(
        cube,
        history,
        &model,
        &history.points[best],
    ))
}

/// Puts knobs back to their defaults, the safest first, while the loss from all of them together
/// could not be measured. The result is never run before it is recommended, and a model is blind
/// to cliffs that no trial fell off, so each knob must also be idle everywhere and have a witness.
fn without_idle_changes(cube: &Cube, history: &History, model: &Surrogate, best: &Point) -> Point {
    let (warp, level) = (model.warp(), model.mean(best));
    let gain = (warp.undo(model.mean(&cube.default_point())) - warp.undo(level)).max(0.0);
    let negligible = warp.apply(warp.undo(level) + NEGLIGIBLE_GAIN * gain) - level;
    let tolerance = negligible.max(NEGLIGIBLE_NOISE * model.noise());
    let mut good = stats::ascending(&history.costs);
    good.truncate(history.len() / 3);
    // A good trial that went most of the way to the default, or past it.
    let has_witness = |at: usize, axis: &Axis| {
        let mut positions = good.iter().map(|&trial| history.points[trial][at]);
        positions.any(|position| match axis.unordered {
            true => position == axis.default,
            false => (position - best[at]) / (axis.default - best[at]) > 0.8,
        })
    };
    let mut kept = best.clone();
    loop {
        let resets = (cube.axes.iter().enumerate()).filter_map(|(at, axis)| {
            let mut reset = kept.clone();
            reset[at] = axis.default;
            let is_idle = model.length_scale(at) > IDLE_LENGTH && has_witness(at, axis);
            (reset != kept && is_idle && cube.allows(&reset)).then_some(reset)
        });
        let risk = |reset: Point| {
            let change = model.change(best, &reset);
            (change.mean.max(0.0) + change.variance.sqrt(), reset)
        };
        match resets.map(risk).min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((risk, reset)) if risk <= tolerance => kept = reset,
            _ => return kept,
        }
    }
}
