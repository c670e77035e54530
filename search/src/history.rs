//! What has been tried, with the runs of each configuration together.

use std::collections::{HashMap, HashSet};

use crate::measurement::Measurement;
use crate::space::{Config, Cube, Point};
use crate::stability::{is_unstable, scatter};
use crate::stats;

/// A failure costs this much, where the best success costs 0 and the worst 1.
const FAILURE: f64 = 1.1;
/// A trial cannot win once it is this share of the best cost above it.
const CUTOFF_MARGIN: f64 = 0.1;
/// Or this many standard deviations of a run, if that is more.
const CUTOFF_DEVIATIONS: f64 = 4.0;
/// The noise assumed until repeats have shown it, as a share of the cost.
const ASSUMED_NOISE: f64 = 0.04;

/// The distinct configurations tried, in the order of their first run.
#[derive(Clone, Debug, Default)]
pub(crate) struct History<'a> {
    pub points: Vec<Point>,
    pub runs: Vec<Vec<&'a Measurement>>,
    /// One score for each point. Successes run from 0 to 1; failures and broken bounds lie above.
    pub costs: Vec<f64>,
    /// Halves of the lowest cost and of the range: a whole range can overflow.
    half_low: f64,
    half_range: f64,
}

impl<'a> History<'a> {
    pub fn new(cube: &Cube, runs: &'a [Measurement]) -> Self {
        let halves = runs.iter().filter_map(|run| Some(run.cost.known()? / 2.0));
        let half_low = halves.clone().reduce(f64::min).unwrap_or(0.0);
        let half_range = halves.reduce(f64::max).unwrap_or(0.0) - half_low;
        let mut history = Self {
            half_low,
            half_range,
            ..Self::default()
        };
        let mut places = HashMap::with_capacity(runs.len());
        for run in runs {
            let point = cube.point(&run.config);
            let place = *places.entry(key(&point)).or_insert_with(|| {
                history.points.push(point);
                history.runs.push(Vec::new());
                history.points.len() - 1
            });
            history.runs[place].push(run);
        }
        history.costs = (0..history.len()).map(|at| history.score(at)).collect();
        history
    }

    fn score(&self, at: usize) -> f64 {
        match self.cost(at) {
            Some(cost) if !self.broke_bound(at) => cost + self.failure_share(at) * (FAILURE - cost),
            _ => FAILURE,
        }
    }

    /// The mean scaled cost of the runs of a point that did not fail, or the worst if they are
    /// unstable: a configuration is then only as good as it is on its bad days.
    pub fn cost(&self, at: usize) -> Option<f64> {
        let costs: Vec<f64> = (self.runs[at].iter().filter_map(|run| run.cost.known())).collect();
        let scaled: Vec<f64> = costs.iter().map(|&cost| self.scaled(cost)).collect();
        match costs.len() {
            0 => None,
            _ if is_unstable(&costs) => Some(stats::quantile(&scaled, 1.0)),
            _ => Some(stats::mean(&scaled)),
        }
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    pub fn config(&self, at: usize) -> &'a Config {
        &self.runs[at][0].config
    }

    /// The index of `point`, if it was tried. It must be rounded.
    pub fn find(&self, point: &[f64]) -> Option<usize> {
        self.points.iter().position(|tried| tried == point)
    }

    pub fn failure_share(&self, at: usize) -> f64 {
        let failed = (self.runs[at].iter()).filter(|run| run.cost.known().is_none());
        failed.count() as f64 / self.runs[at].len() as f64
    }

    /// Whether any run of the point went to its end.
    pub fn finished(&self, at: usize) -> bool {
        self.runs[at].iter().any(|run| run.cost.exact().is_some())
    }

    fn broke_bound(&self, at: usize) -> bool {
        let mut slacks = (self.runs[at].iter())
            .filter(|run| run.cost.exact().is_some())
            .flat_map(|run| &run.slacks);
        slacks.any(|slack| slack.holds() == Some(false))
    }

    /// Whether a run of the point kept every bound, and none broke one.
    pub fn is_feasible(&self, at: usize) -> bool {
        self.runs[at].iter().any(|run| run.is_feasible()) && !self.broke_bound(at)
    }

    /// The feasible point with the lowest score; the earliest on a tie.
    pub fn best(&self) -> Option<usize> {
        (0..self.len())
            .filter(|&at| self.is_feasible(at))
            .min_by(|&a, &b| self.costs[a].total_cmp(&self.costs[b]))
    }

    pub fn all_runs(&self) -> impl Iterator<Item = &'a Measurement> {
        self.runs.iter().flatten().copied()
    }

    pub fn has_second(&self) -> bool {
        self.all_runs().any(|run| run.second.is_some())
    }

    /// Whether the scores differ, so that a model has something to learn.
    pub fn varies(&self) -> bool {
        self.costs.windows(2).any(|pair| pair[0] != pair[1])
    }

    /// The standard deviation of repeated runs as a share of their cost, and its degrees of freedom.
    pub fn scatter(&self) -> Option<(f64, f64)> {
        scatter(self.runs.iter().map(|runs| runs.iter().copied()))
    }

    /// The cost past which a trial cannot win.
    pub fn cutoff(&self) -> Option<f64> {
        let best = self.unscaled(self.cost(self.best().filter(|_| !self.has_second())?)?);
        let (measured, freedom) = self.scatter().unwrap_or_default();
        let variance = (ASSUMED_NOISE.powi(2) + freedom * measured.powi(2)) / (1.0 + freedom);
        let margin = (CUTOFF_DEVIATIONS * variance.sqrt()).max(CUTOFF_MARGIN);
        Some(best + margin * best.abs())
    }

    pub fn scaled(&self, cost: f64) -> f64 {
        match self.half_range > 0.0 {
            true => (cost / 2.0 - self.half_low) / self.half_range,
            false => 0.0,
        }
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
