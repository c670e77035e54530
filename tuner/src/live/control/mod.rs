//! The live controller, as a pure state machine: a window's metrics in, the next settings out.
//!
//! It changes one knob at a time. Each candidate runs between two windows of the best settings and
//! is compared with their mean, which takes a drifting load out of the comparison. One that looks
//! better runs again before it becomes the best.

mod checks;
mod effect;
mod explore;
mod grid;
mod phase;
mod phase_change;
mod reading;
mod recognise;
mod transitions;

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};
use tiertune_search::{Config, Space};

use grid::Grid;
use phase::Phase;
use reading::Noise;
use transitions::Stage;

type Metrics = BTreeMap<String, f64>;

/// Exploring pauses while [`Settings::max_breaches`] of so many windows have breached the guard.
pub const BREACH_PERIOD: u64 = 150;

/// The bounds that every window should keep.
pub trait Guard: Send + Sync {
    /// How far `metrics` are inside the tightest bound, as a share of its limit: negative in a
    /// breach, and none if a metric is missing. Relative bounds refer to `default`.
    fn slack(&self, metrics: &Metrics, default: &Metrics) -> Option<f64>;
}

impl<F: Fn(&Metrics, &Metrics) -> Option<f64> + Send + Sync> Guard for F {
    fn slack(&self, metrics: &Metrics, default: &Metrics) -> Option<f64> {
        self(metrics, default)
    }
}

/// How a [`Controller`] goes about its work.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    pub maximize: bool,
    /// The longest step, as a share of a knob's range.
    pub step: f64,
    pub max_breaches: u32,
    /// The windows after which a phase's results are forgotten and it is explored again.
    pub explore_again: u64,
    /// The knobs that the objective consists of, as in right-sizing. No other can improve it, so
    /// the others move only while the guard is broken. Empty for an objective that is measured.
    pub objective_knobs: Vec<String>,
    /// The metrics that tell phases apart, beside the objective, each with the size below which its
    /// changes do not matter.
    pub signals: BTreeMap<String, f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            maximize: false,
            step: 0.2,
            max_breaches: 4,
            explore_again: 2000,
            objective_knobs: Vec::new(),
            signals: BTreeMap::new(),
        }
    }
}

/// Why a window has its settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Role {
    /// The default: at the start, to recognise a phase, or to check the gain.
    Default,
    Best,
    Candidate,
    /// The best settings of a known phase, to see whether it has returned.
    Recall,
    /// Settings that the user chose, and the controller did not ask for.
    Manual,
}

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Self::Default => "default",
            Self::Best => "best",
            Self::Candidate => "candidate",
            Self::Recall => "recall",
            Self::Manual => "manual",
        }
    }
}

/// What came of a window.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Event {
    /// Its settings became the best.
    Adopted,
    /// Earlier settings became the best again, since they leave the guard more room.
    Retreated,
    NewPhase,
    KnownPhase,
    /// Nothing is left to try.
    Converged,
}

/// The controller's judgement of a window.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Judgement {
    /// Phases count from 1. It is 0 until the first window with metrics.
    pub phase: u32,
    /// The room that the guard had left, as a share of its limit; none without metrics.
    pub slack: Option<f64>,
    pub breach: bool,
    /// Its settings were given up because of the breach.
    pub rollback: bool,
    pub event: Option<Event>,
}

/// The best settings of a phase, and what is known of their gain.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PhaseResult {
    pub phase: u32,
    pub config: Config,
    /// Their objective and the default's: in the checks, or else in the latest window of each.
    pub value: f64,
    pub default_value: f64,
    /// How many times better than the default they are.
    pub ratio: f64,
    /// The interval of the ratio, once they have been checked against the default twice.
    pub interval: Option<(f64, f64)>,
    pub checks: u32,
    pub keeps_guard: bool,
}

/// What a [`Controller`] has learned. Its size is bounded, however long it has run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Memory {
    windows: u64,
    rollbacks: u64,
    /// The one in force is the last, and the one longest unseen the first.
    phases: Vec<Phase>,
    phases_seen: u32,
    noise: Noise,
    /// Values below this size count as about zero.
    unit: Option<f64>,
    /// The recent windows that breached the guard.
    breaches: VecDeque<u64>,
}

/// Call [`settings`](Self::settings), run a window with them, and [`observe`](Self::observe) it.
pub struct Controller {
    grid: Grid,
    settings: Settings,
    guard: Box<dyn Guard>,
    memory: Memory,
    stage: Stage,
    is_converged: bool,
}

impl Controller {
    pub fn new(space: &Space, settings: Settings, guard: impl Guard + 'static) -> Self {
        Self {
            grid: Grid::new(space),
            settings,
            guard: Box::new(guard),
            memory: Memory::default(),
            stage: Stage::start(),
            is_converged: false,
        }
    }

    /// Goes on from what an earlier controller of the same space learned. It starts at the default,
    /// and recognises the phase. Phases that do not fit the space are dropped.
    pub fn resume(mut self, mut memory: Memory) -> Self {
        memory.phases.retain(|phase| phase.fits(&self.grid));
        self.memory = memory;
        self
    }

    /// The settings of the next window.
    pub fn settings(&self) -> (Config, Role) {
        let (point, role) = self.next_point();
        (self.grid.config(&point), role)
    }

    /// The best settings of the present phase.
    pub fn best(&self) -> Config {
        let phase = self.memory.phases.last();
        self.grid
            .config(&phase.map_or_else(|| self.grid.default_point(), |it| it.best.clone()))
    }

    /// What relative bounds refer to in the next window; none if that is the default's own.
    pub fn baseline(&self) -> Option<&Metrics> {
        let is_default = self.next_point().0 == self.grid.default_point();
        self.phase_in_force()
            .filter(|_| !is_default)
            .map(|phase| &phase.baseline)
    }

    /// Whether some metrics from part of a window already call for other settings.
    pub fn should_abort(&self, partial: &Metrics) -> bool {
        let Some((phase, baseline)) = self.phase_in_force().zip(self.baseline()) else {
            return false;
        };
        let is_intolerable = |metrics| {
            let slack = self.guard.slack(metrics, baseline);
            slack.is_some_and(|slack| transitions::is_intolerable(phase, slack))
        };
        // The default's metrics stand in for the missing ones, unless they breach by themselves.
        let mut metrics = baseline.clone();
        metrics.extend(partial.clone());
        is_intolerable(partial) || (is_intolerable(&metrics) && !is_intolerable(baseline))
    }

    /// Takes the window's objective and metrics. Without the objective, or without a metric that
    /// the guard needs, the window is a breach.
    pub fn observe(&mut self, value: Option<f64>, metrics: &Metrics) -> Judgement {
        self.advance(value.filter(|value| value.is_finite()), metrics)
    }

    /// The judgement of a window whose settings it did not ask for, and learns nothing from.
    pub fn without_judging(&self) -> Judgement {
        Judgement {
            phase: self.current_id(),
            ..Judgement::default()
        }
    }

    /// Has the best settings measured once more, in place of a candidate that was not applied.
    pub fn postpone(&mut self) {
        self.stage.postpone();
    }

    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    pub fn windows(&self) -> u64 {
        self.memory.windows
    }

    pub fn rollbacks(&self) -> u64 {
        self.memory.rollbacks
    }

    /// Whether it has found nothing more to try in this phase.
    pub fn is_converged(&self) -> bool {
        self.is_converged
    }

    /// The phases that it remembers. The present one is the last.
    pub fn phases(&self) -> Vec<PhaseResult> {
        let noise = self.memory.noise.score.deviation();
        let result = |phase: &Phase| PhaseResult {
            phase: phase.id,
            config: self.grid.config(&phase.best),
            value: (phase.checks.values()).map_or(phase.latest.value, |(_, best)| best),
            default_value: (phase.checks.values())
                .map_or(phase.default.value, |(default, _)| default),
            ratio: (phase.checks.mean())
                .unwrap_or_else(|| phase.apparent_gain())
                .exp(),
            interval: (phase.checks.interval(noise)).map(|(low, high)| (low.exp(), high.exp())),
            checks: phase.checks.count(),
            keeps_guard: phase.latest.slack >= 0.0,
        };
        self.memory.phases.iter().map(result).collect()
    }
}
