//! Putting knobs back to their defaults where the model sees no loss that could be measured.

use crate::model::Surrogate;
use crate::space::{Cube, Point};

/// A loss is not measurable below this share of the gain over the default.
const NEGLIGIBLE_GAIN: f64 = 0.003;
/// Nor below this share of one run's standard deviation.
const NEGLIGIBLE_NOISE: f64 = 0.3;

/// The largest loss against `best` that could not be measured, in warped costs.
pub fn tolerance(cube: &Cube, model: &Surrogate, best: &[f64]) -> f64 {
    share_of_gain(cube, model, best, NEGLIGIBLE_GAIN).max(NEGLIGIBLE_NOISE * model.noise())
}

/// The loss of `share` of what `best` gains over the default, in warped costs.
pub fn share_of_gain(cube: &Cube, model: &Surrogate, best: &[f64], share: f64) -> f64 {
    let (warp, level) = (model.warp(), model.mean(best));
    let gain = (warp.undo(model.mean(&cube.default_point())) - warp.undo(level)).max(0.0);
    warp.apply(warp.undo(level) + share * gain) - level
}

/// Resets the knobs of `best` that `may_reset`, the safest first, while the loss from all of them
/// together stays within `tolerance`, even `caution` standard deviations above its prediction.
pub fn reset(
    cube: &Cube,
    model: &Surrogate,
    best: &Point,
    tolerance: f64,
    caution: f64,
    may_reset: impl Fn(usize) -> bool,
) -> Point {
    let mut kept = best.clone();
    loop {
        let resets = (cube.axes.iter().enumerate()).filter_map(|(at, axis)| {
            let mut reset = kept.clone();
            reset[at] = axis.default;
            (reset != kept && may_reset(at) && cube.allows(&reset)).then_some(reset)
        });
        let risk = |reset: Point| {
            let change = model.change(best, &reset);
            (
                change.mean.max(0.0) + caution * change.variance.sqrt(),
                reset,
            )
        };
        match resets.map(risk).min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((risk, reset)) if risk <= tolerance => kept = reset,
            _ => return kept,
        }
    }
}
