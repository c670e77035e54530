//! What has been tried, and the form in which models learn from it.

use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Serialize};

use crate::space::{Config, Cube, Point};
use crate::stats;

/// A failure costs this much, where the best success costs 0 and the worst 1.
const FAILURE: f64 = 1.1;

/// One finished trial.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Observation {
    pub config: Config,
    /// Lower is better, of any sign. `None`, NaN and infinities mean that the trial failed.
    pub cost: Option<f64>,
}

impl Observation {
    fn success(&self) -> Option<f64> {
        self.cost.filter(|cost| cost.is_finite())
    }
}

/// The distinct configurations tried, in the order of their first trial.
#[derive(Clone, Debug, Default)]
pub(crate) struct History {
    pub points: Vec<Point>,
    /// Mean costs, scaled so that successes run from 0 to 1. Failures lie above.
    pub costs: Vec<f64>,
    /// The scaled cost of each run of each point.
    pub runs: Vec<Vec<f64>>,
    /// The index of each point's first observation.
    pub first: Vec<usize>,
    /// Halves of the lowest cost and of the range: a whole range can overflow.
    half_low: f64,
    half_range: f64,
}

impl History {
    pub fn new(cube: &Cube, observations: &[Observation]) -> Self {
        let halves = observations
            .iter()
            .filter_map(Observation::success)
            .map(|cost| cost / 2.0);
        let half_low = halves.clone().reduce(f64::min).unwrap_or(0.0);
        let half_range = halves.reduce(f64::max).unwrap_or(0.0) - half_low;
        let mut history = Self {
            half_low,
            half_range,
            ..Self::default()
        };
        let mut places = HashMap::new();
        for (number, observation) in observations.iter().enumerate() {
            let point = cube.point(&observation.config);
            let place = *places.entry(key(&point)).or_insert_with(|| {
                history.points.push(point);
                history.runs.push(Vec::new());
                history.first.push(number);
                history.points.len() - 1
            });
            history.runs[place].push(match observation.success() {
                None => FAILURE,
                Some(_) if half_range == 0.0 => 0.0,
                Some(cost) => (cost / 2.0 - half_low) / half_range,
            });
        }
        history.costs = history.runs.iter().map(|runs| stats::mean(runs)).collect();
        history
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    /// The index of `point`, if it was tried. It must be rounded.
    pub fn find(&self, point: &[f64]) -> Option<usize> {
        self.points.iter().position(|tried| tried == point)
    }

    /// Whether any run of the point succeeded.
    pub fn succeeded(&self, at: usize) -> bool {
        self.runs[at].iter().any(|&cost| cost < FAILURE)
    }

    /// The point with the lowest mean cost among those that succeeded; the earliest on a tie.
    pub fn best(&self) -> Option<usize> {
        (0..self.len())
            .filter(|&at| self.succeeded(at))
            .min_by(|&a, &b| self.costs[a].total_cmp(&self.costs[b]))
    }

    /// Whether the costs differ, so that a model has something to learn.
    pub fn varies(&self) -> bool {
        self.costs.windows(2).any(|pair| pair[0] != pair[1])
    }

    /// A scaled cost in the caller's unit again.
    pub fn unscaled(&self, cost: f64) -> f64 {
        self.unscaled_difference(cost)
            .mul_add(0.5, self.half_low)
            .clamp(f64::MIN / 2.0, f64::MAX / 2.0)
            * 2.0
    }

    /// A difference of scaled costs in the caller's unit again.
    pub fn unscaled_difference(&self, difference: f64) -> f64 {
        (difference * self.half_range * 2.0).clamp(f64::MIN, f64::MAX)
    }
}

/// The configurations that must not be proposed: those tried and those running.
pub(crate) struct Taken<'a> {
    cube: &'a Cube,
    keys: HashSet<Vec<u64>>,
}

impl<'a> Taken<'a> {
    pub fn new<'p>(cube: &'a Cube, points: impl Iterator<Item = &'p Point>) -> Self {
        Self {
            cube,
            keys: points.map(|point| key(point)).collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// Whether `point` rounds to a new configuration that keeps the constraints.
    pub fn is_open(&self, point: &[f64]) -> bool {
        self.cube.allows(point) && !self.keys.contains(&key(&self.cube.rounded(point)))
    }
}

fn key(point: &[f64]) -> Vec<u64> {
    // Adding zero turns -0 into 0.
    point
        .iter()
        .map(|position| (position + 0.0).to_bits())
        .collect()
}
