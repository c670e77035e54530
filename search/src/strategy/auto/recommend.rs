//! The configuration to keep: the best once luck is discounted, with as few changes as will do.

use crate::history::History;
use crate::model::Surrogate;
use crate::prior::Priors;
use crate::space::{Cube, Point};
use crate::stats;

pub fn recommend(cube: &Cube, history: &History, priors: &Priors) -> Option<Point> {
    let model = Surrogate::new(
        &cube.axes,
        history,
        &priors.forecasts,
        &mut stats::rng(0, 0),
    );
    // Some of what the model takes for noise is real detail, so a trial's own result keeps a say.
    let merit = |at: usize| {
        let belief = model.predict(&history.points[at]);
        let luck = model.warp().apply(history.costs[at]) - belief.mean;
        belief.mean + 0.15 * luck + 0.5 * belief.variance.sqrt()
    };
    let (_, best) = (model.members.iter())
        .filter(|&&at| history.succeeded(at))
        .map(|&at| (merit(at), at))
        .min_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(without_idle_changes(cube, &model, &history.points[best]))
}

/// Puts knobs back to their defaults, the safest first, while the model is sure enough that the
/// loss from all of them together could not be measured.
fn without_idle_changes(cube: &Cube, model: &Surrogate, best: &Point) -> Point {
    let (warp, level) = (model.warp(), model.mean(best));
    let gain = (warp.undo(model.mean(&cube.default_point())) - warp.undo(level)).max(0.0);
    let negligible = warp.apply(warp.undo(level) + 0.002 * gain) - level;
    let tolerance = negligible.max(0.3 * model.noise());
    let mut kept = best.clone();
    loop {
        let resets = (cube.axes.iter().enumerate()).filter_map(|(at, axis)| {
            let mut reset = kept.clone();
            reset[at] = axis.default;
            (reset != kept && cube.allows(&reset)).then_some(reset)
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
