//! The configuration to keep: the best once luck is discounted, with as few changes as will do.

use super::defaults;
use crate::history::History;
use crate::model::Surrogate;
use crate::prior::Priors;
use crate::space::{Cube, Point};
use crate::stats;

/// Standard deviations added to each prediction, in favour of well-explored places.
const CAUTION: f64 = 0.3;
/// What each changed knob must gain, as a share of the least loss that could be measured.
const PRICE_OF_CHANGE: f64 = 1.0 / 3.0;
/// A knob is idle if its length scale is this many times its range.
const IDLE_LENGTH: f64 = 1.5;

pub fn recommend(cube: &Cube, history: &History, priors: &Priors) -> Option<Point> {
    let rng = &mut stats::rng(0, 0);
    let model = Surrogate::new(&cube.axes, history, &priors.forecasts, rng);
    let merit = |&at: &usize| {
        let belief = model.predict(&history.points[at]);
        (
            belief.mean + CAUTION * belief.variance.sqrt(),
            &history.points[at],
        )
    };
    let successes = model.members.iter().filter(|&&at| history.succeeded(at));
    let merits: Vec<(f64, &Point)> = successes.map(merit).collect();
    let cheapest = |price: f64| {
        let priced = |&(merit, point): &(f64, &Point)| {
            let changed = cube
                .axes
                .iter()
                .zip(point)
                .filter(|(axis, at)| axis.default != **at);
            merit + price * changed.count() as f64
        };
        let lowest = merits.iter().min_by(|a, b| priced(a).total_cmp(&priced(b)));
        lowest.map(|&(_, point)| point)
    };
    let tolerance = defaults::tolerance(cube, &model, cheapest(0.0)?);
    let best = cheapest(PRICE_OF_CHANGE * tolerance)?;

    // The result may never have been run, and a model is blind to cliffs that no trial fell off.
    // So a knob must be idle everywhere, and a good trial must have had it near its default.
    let mut good = stats::ascending(&history.costs);
    good.truncate(history.len() / 3);
    let has_witness = |at: usize| {
        let axis = &cube.axes[at];
        let mut positions = good.iter().map(|&trial| history.points[trial][at]);
        positions.any(|position| match axis.unordered {
            true => position == axis.default,
            false => (position - best[at]) / (axis.default - best[at]) > 0.8,
        })
    };
    let is_idle = |at: usize| model.length_scale(at) > IDLE_LENGTH && has_witness(at);
    Some(defaults::reset(cube, &model, best, tolerance, 1.0, is_idle))
}
