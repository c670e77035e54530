//! The point of a region whose trial promises the most.

use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};

use super::acquisition::Acquisition;
use crate::model::Surrogate;
use crate::space::{Cube, Point};
use crate::strategy::request::Request;

const CANDIDATES: usize = 500;
const CLIMBS: usize = 3;
const CLIMB_STEPS_PER_KNOB: usize = 16;
const MAX_CLIMB_STEPS: usize = 200;
/// How much of the logarithm of a trial's worth may be given up to keep knobs at their defaults.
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
            let width = (radius * model.ensemble.length_scale(axis)).min(reach);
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
                return cube.canonical(moved);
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

/// The open point of `region` that is worth the most; `None` if all are expected to fail.
pub fn best_point(worth: &Acquisition, region: &Region, rng: &mut impl Rng) -> Option<Point> {
    let (cube, taken) = (worth.request.cube, &worth.request.taken);
    let (height, mut point) = highest(worth, region, rng)?;
    if region.prefers_defaults {
        // A far-off default can promise as much through sheer ignorance, so its mean counts too.
        let belief = worth.cost.predict(&point);
        let ceiling = belief.mean + 0.5 * belief.spread();
        for (at, axis) in cube.axes.iter().enumerate() {
            let plainer = cube.moved(&point, at, axis.default);
            if worth
                .score_above(&plainer, height - PRICE_OF_DEFAULTS)
                .is_some()
                && worth.cost.mean(&plainer) <= ceiling
                && taken.is_open(&plainer)
            {
                point = plainer;
            }
        }
    }
    Some(point)
}

/// The open point of `region` with the highest score, and that score.
fn highest(worth: &Acquisition, region: &Region, rng: &mut impl Rng) -> Option<(f64, Point)> {
    let Request { cube, taken, .. } = worth.request;
    let mut candidates: Vec<Point> = (0..CANDIDATES)
        .map(|_| cube.canonical(region.sample(cube, rng)))
        .collect();
    candidates.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    candidates.dedup();
    let open_above = |point: &Point, floor| {
        worth
            .score_above(point, floor)
            .filter(|_| taken.is_open(point))
    };
    // The best so far, from the highest down.
    let mut starts: Vec<(f64, Point)> = Vec::new();
    for point in candidates {
        let floor = starts
            .get(CLIMBS - 1)
            .map_or(f64::NEG_INFINITY, |last| last.0);
        if let Some(score) = open_above(&point, floor) {
            starts.insert(
                starts.partition_point(|start| start.0 >= score),
                (score, point),
            );
            starts.truncate(CLIMBS);
        }
    }
    let steps = (CLIMB_STEPS_PER_KNOB * cube.dimensions()).min(MAX_CLIMB_STEPS);
    let climb = |(mut height, mut point): (f64, Point)| {
        for step in 0..steps {
            let widest = 0.5 * 0.05f64.powf(step as f64 / steps as f64);
            let moved = region.nudge(cube, &point, widest * 0.1f64.powf(rng.random()), rng);
            if moved == point {
                continue;
            }
            if let Some(reached) = open_above(&moved, height) {
                (height, point) = (reached, moved);
            }
        }
        (height, point)
    };
    let ends = starts.into_iter().map(climb);
    ends.max_by(|a, b| a.0.total_cmp(&b.0))
}
