//! The point of a region whose trial promises the most.

use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};

use super::Request;
use crate::model::{Prediction, Surrogate};
use crate::space::{Cube, Point};
use crate::stats::{normal_cdf, normal_pdf};

const CANDIDATES: usize = 500;
const CLIMBS: usize = 3;
const CLIMB_STEPS: usize = 200;
/// How much of the logarithm of the promise may be given up to keep knobs at their defaults.
const PRICE_OF_DEFAULTS: f64 = 0.15;

/// A box to search, and good points in it to search around.
pub struct Region {
    pub bounds: Vec<(f64, f64)>,
    pub anchors: Vec<Point>,
    /// Whether knobs that add little to the promise go back to their defaults, even outside the
    /// box. A trial then shows whether they can stay there.
    pub prefers_defaults: bool,
}

impl Region {
    /// The box that reaches `radius` length scales from `centre`, but at most `reach` on any axis.
    pub fn around(centre: &Point, model: &Surrogate, radius: f64, reach: f64) -> Self {
        let bounds = |(axis, position): (usize, &f64)| {
            let width = (radius * model.length_scale(axis)).min(reach);
            ((position - width).max(0.0), (position + width).min(1.0))
        };
        Self {
            bounds: centre.iter().enumerate().map(bounds).collect(),
            anchors: vec![centre.clone()],
            prefers_defaults: true,
        }
    }

    /// `point` with a few knobs moved by about `spread` of the box's width.
    fn nudge(&self, cube: &Cube, point: &[f64], spread: f64, rng: &mut impl Rng) -> Point {
        let mut moved = point.to_vec();
        loop {
            let at = rng.random_range(0..moved.len());
            let (axis, (low, high)) = (&cube.axes[at], self.bounds[at]);
            moved[at] = axis.neighbour(moved[at], spread * (high - low), rng);
            // A box narrower than a step still holds the neighbouring steps.
            if !axis.unordered && (high - low) * axis.count as f64 > 2.0 {
                moved[at] = axis.snap(moved[at].clamp(low, high));
            }
            if rng.random_bool(0.45) {
                return moved;
            }
        }
    }

    fn sample(&self, cube: &Cube, rng: &mut impl Rng) -> Point {
        if let Some(anchor) = self.anchors.choose(rng).filter(|_| rng.random_bool(0.5)) {
            let spread = 0.5 * 0.05f64.powf(rng.random());
            return self.nudge(cube, anchor, spread, rng);
        }
        (cube.axes.iter().zip(&self.bounds))
            .map(|(axis, (low, high))| axis.snap(low + (high - low) * rng.random::<f64>()))
            .collect()
    }
}

pub struct Choice {
    pub point: Point,
    /// The expected improvement, in the history's scaled costs.
    pub promise: f64,
}

/// The open point of `region` with the highest expected improvement on `target`.
pub fn best_point(
    request: &Request,
    model: &Surrogate,
    region: &Region,
    target: f64,
    rng: &mut impl Rng,
) -> Option<Choice> {
    let Request { cube, taken, .. } = request;
    let score = |point: &Point| log_improvement(model.predict(point), target, model.noise());
    let mut candidates: Vec<(f64, Point)> = (0..CANDIDATES)
        .map(|_| region.sample(cube, rng))
        .filter(|point| cube.allows(point))
        .map(|point| (score(&point), point))
        .collect();
    candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
    let starts = candidates.into_iter().filter(|(_, at)| taken.is_open(at));
    let climb = |(mut height, mut point): (f64, Point)| {
        for step in 0..CLIMB_STEPS {
            let widest = 0.4 * 0.05f64.powf(step as f64 / CLIMB_STEPS as f64);
            let moved = region.nudge(cube, &point, widest * 0.1f64.powf(rng.random()), rng);
            let reached = score(&moved);
            if reached > height && taken.is_open(&moved) {
                (height, point) = (reached, moved);
            }
        }
        (height, point)
    };
    let ends = starts.take(CLIMBS).map(climb);
    let (height, mut point) = ends.max_by(|a, b| a.0.total_cmp(&b.0))?;
    if region.prefers_defaults {
        // A far-off default can promise as much through sheer ignorance, so its mean counts too.
        let belief = model.predict(&point);
        let ceiling = belief.mean + 0.5 * belief.variance.sqrt();
        for (at, axis) in cube.axes.iter().enumerate() {
            let chosen = std::mem::replace(&mut point[at], axis.default);
            let is_as_good =
                score(&point) >= height - PRICE_OF_DEFAULTS && model.mean(&point) <= ceiling;
            if !is_as_good || !taken.is_open(&point) {
                point[at] = chosen;
            }
        }
    }
    let warp = model.warp();
    // Without the discount for noise: where runs are noisy, more of them sharpen the recommendation.
    let improvement = log_improvement(model.predict(&point), target, 0.0).exp();
    let promise = warp.undo(target + improvement) - warp.undo(target);
    Some(Choice { point, promise })
}

/// The point near `start` whose cost is lowest even one standard deviation above its prediction.
pub fn surest(request: &Request, model: &Surrogate, start: &Point, rng: &mut impl Rng) -> Point {
    let bound = |point: &Point| {
        let belief = model.predict(point);
        belief.mean + belief.variance.sqrt()
    };
    let mut best = (bound(start), start.clone());
    for _ in 0..CLIMBS * CLIMB_STEPS {
        let mut moved = best.1.clone();
        let at = rng.random_range(0..moved.len());
        let spread = 0.2 * 0.05f64.powf(rng.random());
        moved[at] = request.cube.axes[at].neighbour(moved[at], spread, rng);
        let reached = bound(&moved);
        if reached < best.0 && request.cube.allows(&moved) {
            best = (reached, moved);
        }
    }
    best.1
}

/// The logarithm of the expected improvement, which keeps a slope where the value underflows.
/// It is discounted where one more noisy run would teach little (Huang et al.'s augmented form).
fn log_improvement(Prediction { mean, variance }: Prediction, target: f64, noise: f64) -> f64 {
    let spread = variance.sqrt();
    let z = (target - mean) / spread;
    let standard = if z > -6.0 {
        (z * normal_cdf(z) + normal_pdf(z)).ln()
    } else {
        normal_pdf(0.0).ln() - 0.5 * z * z - (z * z + 3.0).ln()
    };
    let lesson = 1.0 - noise / (variance + noise * noise).sqrt();
    standard + spread.ln() + lesson.max(1e-12).ln()
}
