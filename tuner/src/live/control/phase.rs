//! All that is known of one phase of the load.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::checks::Checks;
use super::effect::{Difference, Effect};
use super::grid::{Grid, Point};
use super::reading::{Noise, Reading};

/// What is kept, so that a phase takes bounded memory.
const COMPARISONS_PER_KNOB: usize = 20;
const TRAIL: usize = 32;
const ARRIVALS: usize = 8;
/// The size of a knob's effects, until comparisons show otherwise.
const USUAL_EFFECT: f64 = 0.3;
const USUAL_EFFECT_ON_SLACK: f64 = 0.25;
/// When other knobs move by a whole range, an effect may change by this share of itself, and the
/// score's slope by this much. Without the second, a knob that once was at its best is never tried
/// again, and the search stops on the floor of a valley.
const RESCALING: f64 = 0.75;
const INTERACTION: f64 = 2.0;

/// A change of one knob from the best settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Move {
    pub axis: usize,
    pub from: usize,
    pub to: usize,
}

/// What a move did to the score and to the guard's slack.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Comparison {
    pub step: Move,
    pub score: f64,
    pub slack: f64,
    /// The variances of the two.
    pub variances: [f64; 2],
    /// How far other knobs have moved since, in ranges. Knobs interact, so it may hold no longer.
    pub moved: f64,
}

impl Comparison {
    /// Of the score, 0, or of the slack, 1.
    fn difference(&self, grid: &Grid, figure: usize) -> Difference {
        let value = [self.score, self.slack][figure];
        let length = grid.axes[self.step.axis].distance(self.step.from, self.step.to);
        let change = (RESCALING * value).hypot([INTERACTION * length, 0.0][figure]);
        Difference {
            from: self.step.from,
            to: self.step.to,
            value,
            variance: self.variances[figure] + (self.moved * change).powi(2),
        }
    }
}

/// A level that is avoided, with all those beyond it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Barrier {
    pub step: Move,
    pub window: u64,
}

/// Settings that were the best before, and what leaving them gained.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Earlier {
    point: Point,
    score: f64,
    slack: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Phase {
    pub id: u32,
    pub best: Point,
    trail: Vec<Earlier>,
    /// The latest window of the best settings.
    pub latest: Reading,
    /// One from when they were explored around, which shows a load that creeps away.
    pub anchor: Reading,
    /// The least slack of the best settings lately, which leaves room for the load to drift.
    pub least_slack: f64,
    /// The default's latest window, and its usual metrics, which relative guards refer to.
    pub default: Reading,
    pub baseline: BTreeMap<String, f64>,
    /// How this phase looked under other phases' settings when it began.
    arrivals: Vec<(Point, Reading)>,
    comparisons: Vec<Comparison>,
    pub barriers: Vec<Barrier>,
    /// The candidates of each axis since the best settings last changed.
    pub attempts: Vec<u32>,
    pub checks: Checks,
    /// No known settings keep the guard, so the search is for slack and not for the objective.
    pub seeks_slack: bool,
    /// The windows in which it was last seen, explored and checked against the default.
    pub seen_at: u64,
    pub explored_at: u64,
    pub checked_at: u64,
}

impl Phase {
    pub fn new(
        id: u32,
        grid: &Grid,
        default: Reading,
        baseline: BTreeMap<String, f64>,
        window: u64,
    ) -> Self {
        Self {
            id,
            best: grid.default_point(),
            trail: Vec::new(),
            latest: default.clone(),
            anchor: default.clone(),
            least_slack: default.slack,
            seeks_slack: default.slack < 0.0,
            default,
            baseline,
            arrivals: Vec::new(),
            comparisons: Vec::new(),
            barriers: Vec::new(),
            attempts: vec![0; grid.axes.len()],
            checks: Checks::default(),
            seen_at: window,
            explored_at: window,
            checked_at: window,
        }
    }

    /// Whether a stored phase can be used with `grid`.
    pub fn fits(&self, grid: &Grid) -> bool {
        let compared = self.comparisons.iter().map(|it| it.step);
        let mut moves = compared.chain(self.barriers.iter().map(|it| it.step));
        grid.holds(&self.best)
            && self.attempts.len() == grid.axes.len()
            && self.trail.iter().all(|earlier| grid.holds(&earlier.point))
            && moves.all(|it| {
                (grid.axes.get(it.axis)).is_some_and(|axis| it.from.max(it.to) < axis.len())
            })
    }

    pub fn point_after(&self, step: Move) -> Point {
        let mut point = self.best.clone();
        point[step.axis] = step.to;
        point
    }

    /// The gain in score over the default, by the steps that led here. Each was chosen for looking
    /// good, so the sum flatters.
    pub fn apparent_gain(&self) -> f64 {
        self.trail.iter().map(|earlier| earlier.score).sum()
    }

    /// Takes a window of the best settings.
    pub fn follow(&mut self, reading: Reading) {
        let recovered = self.least_slack + 0.02 * (reading.slack - self.least_slack);
        self.least_slack = recovered.min(reading.slack);
        self.latest = reading;
    }

    /// Takes a window of the default settings.
    pub fn follow_default(&mut self, reading: Reading, metrics: &BTreeMap<String, f64>) {
        for (name, value) in metrics {
            let usual = self.baseline.entry(name.clone()).or_insert(*value);
            *usual += 0.4 * (value - *usual);
        }
        self.default = reading;
    }

    pub fn compare(&mut self, comparison: Comparison) {
        let is_alike = |it: &Comparison| it.step.axis == comparison.step.axis;
        if self.comparisons.iter().filter(|it| is_alike(it)).count() >= COMPARISONS_PER_KNOB
            && let Some(oldest) = self.comparisons.iter().position(is_alike)
        {
            self.comparisons.remove(oldest);
        }
        self.comparisons.push(comparison);
    }

    /// The effects of an axis on the score and on the slack.
    pub fn effects<'a>(&self, grid: &'a Grid, axis: usize) -> [Effect<'a>; 2] {
        let differences = |figure| {
            let own = self.comparisons.iter().filter(|it| it.step.axis == axis);
            Vec::from_iter(own.map(|it| it.difference(grid, figure)))
        };
        // Where one knob has moved the guard's metric far, the next is approached with care.
        let shown = (self.comparisons.iter()).map(|it| {
            it.difference(grid, 1)
                .shown_variance(&grid.axes[it.step.axis])
        });
        let pooled = (USUAL_EFFECT_ON_SLACK.powi(2) + shown.sum::<f64>())
            / (1 + self.comparisons.len()) as f64;
        [
            Effect::new(&grid.axes[axis], USUAL_EFFECT.powi(2), &differences(0)),
            Effect::new(&grid.axes[axis], pooled, &differences(1)),
        ]
    }

    /// Whether the level, or one beyond it, has been measured without harm.
    pub fn has_reached(&self, step: Move) -> bool {
        let own = self
            .comparisons
            .iter()
            .filter(|it| it.step.axis == step.axis);
        own.flat_map(|it| [it.step.from, it.step.to])
            .any(|level| level == step.to || (level > step.to) == (step.to > step.from))
    }

    pub fn avoid(&mut self, grid: &Grid, step: Move, window: u64) {
        let is_outdone = |it: &Barrier| {
            let same_side = (it.step.to > it.step.from) == (step.to > step.from);
            let is_ordered = grid.axes[step.axis].is_ordered;
            it.step.axis == step.axis && (it.step.to == step.to || (is_ordered && same_side))
        };
        self.barriers.retain(|barrier| !is_outdone(barrier));
        self.barriers.push(Barrier { step, window });
    }

    /// Makes `point` the best settings. `reading` is its window, and it gains so much.
    pub fn adopt(&mut self, grid: &Grid, point: Point, reading: Reading, score: f64, slack: f64) {
        for comparison in &mut self.comparisons {
            let others = (0..point.len()).filter(|&axis| axis != comparison.step.axis);
            let moved = others.map(|axis| grid.axes[axis].distance(self.best[axis], point[axis]));
            comparison.moved = (comparison.moved + moved.sum::<f64>()).min(1.0);
        }
        let point = std::mem::replace(&mut self.best, point);
        self.trail.push(Earlier {
            point,
            score,
            slack,
        });
        if self.trail.len() > TRAIL {
            // The first entry stays, since it is the default.
            let dropped = self.trail.remove(1);
            self.trail[0].score += dropped.score;
            self.trail[0].slack += dropped.slack;
        }
        self.least_slack = (self.least_slack + slack).min(reading.slack);
        self.attempts.fill(0);
        self.checks = Checks::default();
        (self.anchor, self.latest) = (reading.clone(), reading);
    }

    /// Goes back to the latest earlier settings that had `wanted` more slack, if there are any.
    pub fn retreat(&mut self, wanted: f64) -> bool {
        let mut regained = 0.0;
        let has_enough = |earlier: &Earlier| {
            regained -= earlier.slack;
            regained >= wanted
        };
        let found = self.trail.iter().rposition(has_enough);
        found.inspect(|&at| self.return_to(at)).is_some()
    }

    pub fn return_to_default(&mut self) {
        self.return_to(0);
    }

    fn return_to(&mut self, at: usize) {
        for earlier in self.trail.drain(at..).rev() {
            self.best = earlier.point;
            self.least_slack -= earlier.slack;
        }
        self.checks = Checks::default();
    }

    /// Forgets what was tried, so that it is tried again.
    pub fn reopen(&mut self, window: u64) {
        self.comparisons.clear();
        self.barriers.clear();
        self.checks = Checks::default();
        self.attempts.fill(0);
        self.anchor = self.latest.clone();
        self.explored_at = window;
    }

    pub fn note_arrival(&mut self, point: Point, reading: Reading) {
        self.arrivals.retain(|(known, _)| *known != point);
        if self.arrivals.len() >= ARRIVALS {
            self.arrivals.remove(0);
        }
        self.arrivals.push((point, reading));
    }

    /// How unlike this phase a window of `point` is, if the phase has been seen there.
    pub fn unlikeness_at(&self, point: &Point, reading: &Reading, noise: &Noise) -> Option<f64> {
        let arrivals = self
            .arrivals
            .iter()
            .map(|(point, reading)| (point, reading));
        let mut known = [(&self.best, &self.latest)].into_iter().chain(arrivals);
        let (_, earlier) = known.find(|(known, _)| *known == point)?;
        Some(noise.unlikeness(earlier, reading))
    }
}
