//! SMAC (Hutter et al., "Sequential Model-Based Optimization for General Algorithm Configuration"),
//! set as in Kanellis et al., "From Good to Great".

use rand::seq::SliceRandom;
use rand::{Rng, RngExt};

use super::design;
use super::kinds::Origin;
use super::request::Request;
use crate::model::{Forest, Growth, Prediction, Splits};
use crate::space::{Cube, Point};
use crate::stats::{self, normal_cdf};

/// Trials before the model is used, the default included.
const START: usize = 20;
const RANDOM_SHARE: f64 = 0.2;
const TREES: usize = 10;
const RANDOM_CANDIDATES: usize = 10_000;
/// A knob with this many values is rounded only in candidates that score well.
const FINE_STEPS: usize = 100;
/// Local searches from random candidates, and as many again from past trials.
const CLIMBS: usize = 10;
const NEIGHBOURS_PER_KNOB: usize = 4;
const FAILED_ROUNDS: usize = 10;

pub fn propose(request: &Request, rng: &mut impl Rng) -> Option<(Point, Origin)> {
    if request.taken.len() < START || !request.history.varies() {
        return design::space_filling(request).map(|point| (point, Origin::Design));
    }
    if rng.random_bool(RANDOM_SHARE) {
        return None;
    }
    let Request {
        cube,
        history,
        pending,
        taken,
        ..
    } = request;

    // A running trial counts as a middling one, which sends other workers elsewhere.
    let points = [history.points.as_slice(), pending].concat();
    let mut targets = log_scaled(&history.costs);
    targets.resize(points.len(), stats::quantile(&targets, 0.5));
    let growth = Growth::bagged(Splits::Best, 2);
    let forest = Forest::fit(&cube.axes, &points, &targets, TREES, growth, rng);

    let fitted: Vec<f64> = history
        .points
        .iter()
        .map(|point| forest.predict(point).mean)
        .collect();
    let past = stats::ascending(&fitted);
    let best = fitted[*past.first()?];
    let score = |point: &[f64]| log_normal_improvement(forest.predict(point), best);

    let mut starts: Vec<(f64, Point)> = Vec::new();
    let mut draw = vec![0.0; cube.dimensions()];
    for _ in 0..RANDOM_CANDIDATES {
        for (position, axis) in draw.iter_mut().zip(&cube.axes) {
            // Rounding costs more than scoring, and on a fine scale it seldom changes the score.
            *position = match axis.unordered || axis.count < FINE_STEPS {
                true => axis.sample(rng),
                false => rng.random(),
            };
        }
        if starts.len() == CLIMBS && score(&draw) <= starts[CLIMBS - 1].0 {
            continue;
        }
        let point = cube.rounded(&draw);
        if taken.is_open(&point) {
            let score = score(&point);
            let place = starts.partition_point(|(other, _)| *other >= score);
            starts.insert(place, (score, point));
            starts.truncate(CLIMBS);
        }
    }
    let past = past.iter().take(CLIMBS).map(|&at| &history.points[at]);
    let mut ends: Vec<(f64, Point)> = (starts.iter().map(|(_, point)| point).chain(past))
        .map(|start| climb(cube, &forest, start.clone(), score, rng))
        .collect();
    ends.extend(starts);
    ends.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (_, point) = ends.into_iter().find(|(_, point)| taken.is_open(point))?;
    Some((point, Origin::Model))
}

/// The logarithm of the distance from a floor just under the best cost.
fn log_scaled(costs: &[f64]) -> Vec<f64> {
    let (min, max) = (stats::quantile(costs, 0.0), stats::quantile(costs, 1.0));
    let floor = min - (stats::quantile(costs, 0.05) - min) - 1e-10;
    costs
        .iter()
        .map(|cost| ((cost - floor) / (max - floor)).ln())
        .collect()
}

/// Expected improvement of the cost, when its logarithm is normal.
fn log_normal_improvement(Prediction { mean, variance }: Prediction, best: f64) -> f64 {
    let spread = variance.sqrt();
    let z = (best - mean) / spread;
    best.exp() * normal_cdf(z) - (mean + variance / 2.0).exp() * normal_cdf(z - spread)
}

/// Changes one knob at a time, takes the first gain, and moves sideways on the forest's plateaus.
fn climb(
    cube: &Cube,
    forest: &Forest,
    mut point: Point,
    score: impl Fn(&[f64]) -> f64,
    rng: &mut impl Rng,
) -> (f64, Point) {
    let mut moves: Vec<usize> = (0..cube.dimensions())
        .flat_map(|at| [at; NEIGHBOURS_PER_KNOB])
        .collect();
    let mut height = score(&point);
    let (mut spread, mut gains, mut failures) = (0.05f64, 0, 0);
    while failures < FAILED_ROUNDS {
        moves.shuffle(rng);
        let mut sideways = None;
        let plateau = forest.plateau(&point);
        let gained = moves.iter().any(|&at| {
            let before = point[at];
            point[at] = cube.axes[at].neighbour(before, spread, rng);
            if point[at] != before && cube.allows(&point) {
                // Most moves stay in the same leaves, and need no walk through the trees.
                let (from, to) = plateau[at];
                let score = match from < point[at] && point[at] < to {
                    true => height,
                    false => score(&point),
                };
                if score > height {
                    height = score;
                    return true;
                } else if score == height {
                    sideways = Some((at, point[at]));
                }
            }
            point[at] = before;
            false
        });
        if gained {
            gains += 1;
            if gains % 3 == 0 {
                spread = (spread * 2.0).min(0.4);
            }
            continue;
        }
        (gains, failures) = (0, failures + 1);
        if failures % 3 == 0 {
            spread = (spread / 2.0).max(0.005);
        }
        if let Some((at, position)) = sideways {
            point[at] = position;
        }
    }
    (height, point)
}
