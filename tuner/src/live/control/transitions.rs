//! What the controller does with a window, by the stage that it is in.

use super::explore::{Explorer, margin};
use super::grid::Point;
use super::phase::{Comparison, Move, Phase};
use super::reading::{Reading, logarithmic};
use super::recognise::Inquiry;
use super::{BREACH_PERIOD, Controller, Event, Judgement, Metrics, Role};

/// Windows of a new phase before its first candidate. They show its noise.
const FIRST_WINDOWS: u64 = 2;
/// The share of the objective that checks against the default may cost, over time.
const CHECK_COST: f64 = 0.03;
/// A load that has crept this many times further than a phase's width is explored again.
const CREEP: f64 = 1.6;
const AMPLE_SLACK: f64 = 0.25;
/// Once nothing is left to try, it looks again only this often.
const RESTING_WINDOWS: u64 = 4;

#[derive(Clone, Debug)]
pub(super) enum Stage {
    /// The default runs, to recognise the phase.
    Identify(Box<Inquiry>),
    /// The best settings of the phase at this place run, to see whether it is the one.
    Recall(usize, Box<Inquiry>),
    /// The best settings run, after this.
    Best(Before),
    Candidate(Move),
    /// A candidate that looked better runs again.
    Repeat(Move),
    /// The default runs, to check the gain.
    Check,
}

/// What came before a window of the best settings.
#[derive(Clone, Debug)]
pub(super) enum Before {
    Nothing,
    Candidate(Move, Reading),
    Check(Reading),
    /// Nothing, but this candidate waits to run again.
    Postponed(Move),
    /// A window of theirs that was unlike the ones before.
    Jump,
    /// They have only just become the best again, so there is no window to compare with.
    Retreat,
}

impl Stage {
    pub fn start() -> Self {
        Self::Identify(Box::new(Inquiry {
            jumped: true,
            ..Inquiry::default()
        }))
    }

    pub fn postpone(&mut self) {
        match *self {
            Self::Repeat(step) => *self = Self::Best(Before::Postponed(step)),
            Self::Candidate(_) | Self::Check => *self = Self::Best(Before::Nothing),
            _ => {}
        }
    }
}

/// Whether settings with this slack must go at once. Where nothing keeps the guard, that is only
/// when they are much worse than the best.
pub(super) fn is_intolerable(phase: &Phase, slack: f64) -> bool {
    let tolerated = if phase.seeks_slack {
        phase.latest.slack - 0.25
    } else {
        0.0
    };
    bounded(slack) < tolerated.min(0.0)
}

/// A latency can be over its limit many times; such a slack would swamp all others.
pub(super) fn bounded(slack: f64) -> f64 {
    if slack < 0.0 {
        -(-slack.max(-1e100)).ln_1p()
    } else {
        slack.min(1.0)
    }
}

impl Controller {
    pub(super) fn phase_in_force(&self) -> Option<&Phase> {
        match self.stage {
            Stage::Recall(at, _) => self.memory.phases.get(at),
            _ => self.memory.phases.last(),
        }
    }

    pub(super) fn next_point(&self) -> (Point, Role) {
        match (&self.stage, self.phase_in_force()) {
            (Stage::Identify(_) | Stage::Check, _) | (_, None) => {
                (self.grid.default_point(), Role::Default)
            }
            (Stage::Recall(..), Some(phase)) => (phase.best.clone(), Role::Recall),
            (Stage::Best(_), Some(phase)) => (phase.best.clone(), Role::Best),
            (Stage::Candidate(step) | Stage::Repeat(step), Some(phase)) => {
                (phase.point_after(*step), Role::Candidate)
            }
        }
    }

    pub(super) fn advance(&mut self, value: Option<f64>, metrics: &Metrics) -> Judgement {
        let point = self.next_point().0;
        // The default is its own baseline, so only a fixed bound can fail it.
        let baseline = self.baseline().unwrap_or(metrics);
        let slack = value
            .and(self.guard.slack(metrics, baseline))
            .filter(|it| !it.is_nan());
        let reading = value
            .zip(slack)
            .map(|(value, slack)| self.read(value, slack, metrics));
        let breach = slack.is_none_or(|slack| slack < 0.0);
        self.memory.windows += 1;
        let window = self.memory.windows;
        self.memory
            .breaches
            .retain(|at| at + BREACH_PERIOD > window);
        let is_intolerable = (self.phase_in_force().zip(slack))
            .is_none_or(|(phase, slack)| is_intolerable(phase, slack));
        let rollback = breach && is_intolerable && point != self.grid.default_point();
        if rollback {
            self.memory.rollbacks += 1;
            self.memory.breaches.push_back(window);
        }

        let stage = std::mem::replace(&mut self.stage, Stage::Best(Before::Nothing));
        let event = match stage {
            Stage::Identify(inquiry) => self.after_default(*inquiry, reading, metrics),
            Stage::Recall(at, inquiry) => {
                self.after_recall(at, *inquiry, reading.filter(|_| !rollback))
            }
            stage => self.memory.phases.pop().and_then(|mut phase| {
                phase.seen_at = window;
                let next = self.within(&mut phase, stage, reading, metrics, rollback);
                self.memory.phases.push(phase);
                next.unwrap_or_else(|inquiry| self.inquire(*inquiry))
            }),
        };
        Judgement {
            phase: self.current_id(),
            slack,
            breach,
            rollback,
            event,
        }
    }

    pub(super) fn current_id(&self) -> u32 {
        self.memory.phases.last().map_or(0, |phase| phase.id)
    }

    fn read(&mut self, value: f64, slack: f64, metrics: &Metrics) -> Reading {
        let first = if value.is_normal() {
            value.abs() / 100.0
        } else {
            0.01
        };
        let score = logarithmic(value, *self.memory.unit.get_or_insert(first));
        let signal = |(name, &unit): (&String, &f64)| {
            let value = metrics.get(name).filter(|value| value.is_finite())?;
            Some((name.clone(), logarithmic(*value, unit.max(1e-12))))
        };
        Reading {
            value,
            score: if self.settings.maximize {
                score
            } else {
                -score
            },
            slack: bounded(slack),
            signals: self.settings.signals.iter().filter_map(signal).collect(),
        }
    }

    /// A window within a phase. The error is the reason to doubt that it is still that phase.
    fn within(
        &mut self,
        phase: &mut Phase,
        stage: Stage,
        reading: Option<Reading>,
        metrics: &Metrics,
        rollback: bool,
    ) -> Result<Option<Event>, Box<Inquiry>> {
        let window = self.memory.windows;
        if let Stage::Candidate(step) | Stage::Repeat(step) = stage
            && (rollback || reading.is_none())
        {
            phase.avoid(&self.grid, step, window);
        }
        match (stage, reading) {
            (Stage::Best(before), Some(reading)) => {
                return self.after_best(phase, before, reading, metrics, rollback);
            }
            (Stage::Best(_), None) => {
                // The metrics are gone whatever the settings, so the last candidate is not to blame.
                phase
                    .barriers
                    .retain(|barrier| barrier.window + 1 != window);
                self.stage = Stage::start();
            }
            (Stage::Candidate(step), Some(reading)) => {
                phase.attempts[step.axis] += 1;
                self.stage = Stage::Best(Before::Candidate(step, reading));
            }
            (Stage::Repeat(step), Some(reading)) if !rollback => {
                return Ok(self.after_repeat(phase, step, reading));
            }
            (Stage::Check, reading) => {
                phase.checked_at = window;
                if let Some(reading) = reading {
                    self.stage = Stage::Best(Before::Check(reading));
                }
            }
            _ => {}
        }
        Ok(None)
    }

    fn after_best(
        &mut self,
        phase: &mut Phase,
        before: Before,
        reading: Reading,
        metrics: &Metrics,
        rollback: bool,
    ) -> Result<Option<Event>, Box<Inquiry>> {
        let window = self.memory.windows;
        let is_comparable = !matches!(before, Before::Retreat);
        let jumped = is_comparable && self.memory.noise.is_jump(&phase.latest, &reading);
        let has_ended = jumped && matches!(before, Before::Jump);
        if rollback || has_ended {
            return Err(Box::new(Inquiry {
                trigger: Some((phase.best.clone(), reading, metrics.clone())),
                jumped,
                ended: has_ended.then_some(phase.id),
                ..Inquiry::default()
            }));
        }
        if is_comparable {
            self.memory.noise.add(&phase.latest, &reading);
        } else {
            phase.anchor = reading.clone();
        }
        if jumped {
            self.stage = Stage::Best(Before::Jump);
            return Ok(None);
        }
        if phase.best == self.grid.default_point() {
            phase.follow_default(reading.clone(), metrics);
            phase.seeks_slack |= reading.slack < 0.0;
        }
        let earlier = phase.latest.clone();
        phase.follow(reading);
        let margin = margin(&self.memory.noise);
        if phase.seeks_slack && phase.latest.slack >= margin {
            (phase.seeks_slack, phase.least_slack) = (false, phase.latest.slack);
            phase.attempts.fill(0);
        }
        match before {
            Before::Candidate(step, tried) if self.compare(phase, step, &earlier, &tried) => {
                self.stage = Stage::Repeat(step);
                return Ok(None);
            }
            Before::Postponed(step) => {
                self.stage = Stage::Repeat(step);
                return Ok(None);
            }
            Before::Check(default) => {
                phase.checks.add(&earlier, &default, &phase.latest);
                phase.default = default;
                let is_complete = phase
                    .checks
                    .is_complete(self.memory.noise.score.deviation());
                if is_complete && phase.checks.mean() <= Some(0.0) && phase.default.slack >= margin
                {
                    phase.return_to_default();
                    self.stage = Stage::Best(Before::Retreat);
                    return Ok(Some(Event::Retreated));
                }
            }
            _ => {}
        }
        if !phase.seeks_slack && phase.latest.slack < margin / 2.0 && phase.retreat(margin) {
            self.stage = Stage::Best(Before::Retreat);
            return Ok(Some(Event::Retreated));
        }
        if window
            >= phase
                .explored_at
                .saturating_add(self.settings.explore_again)
            || self.memory.noise.unlikeness(&phase.anchor, &phase.latest) > CREEP
        {
            phase.reopen(window);
        }
        Ok(self.plan(phase))
    }

    /// Learns from a candidate between two windows of the best. Returns whether it looks better.
    fn compare(
        &mut self,
        phase: &mut Phase,
        step: Move,
        earlier: &Reading,
        tried: &Reading,
    ) -> bool {
        let (noise, later) = (&self.memory.noise, &phase.latest);
        // Where the two differ by more than noise, the load between them is not known well.
        let variance = |noise: f64, change: f64| 1.5 * noise.powi(2).max(change.powi(2) / 8.0);
        let comparison = Comparison {
            step,
            score: tried.score - (earlier.score + later.score) / 2.0,
            slack: tried.slack - (earlier.slack + later.slack) / 2.0,
            variances: [
                variance(noise.score.deviation(), later.score - earlier.score),
                variance(noise.slack.deviation(), later.slack - earlier.slack),
            ],
            moved: 0.0,
        };
        let is_avoided = phase.barriers.iter().any(|barrier| barrier.step == step);
        if Explorer::new(&self.grid, phase, noise).is_cliff(&comparison) {
            if !is_avoided {
                phase.avoid(&self.grid, step, self.memory.windows);
            }
            return false;
        }
        phase.compare(comparison);
        let explorer = Explorer::new(&self.grid, phase, noise);
        !is_avoided && explorer.is_better(explorer.forecast(step), 0.5, margin(noise))
    }

    fn after_repeat(&mut self, phase: &mut Phase, step: Move, reading: Reading) -> Option<Event> {
        let noise = &self.memory.noise;
        let seen = Comparison {
            step,
            score: reading.score - phase.latest.score,
            slack: reading.slack - phase.latest.slack,
            variances: [&noise.score, &noise.slack].map(|it| 2.0 * it.deviation().powi(2)),
            moved: 0.0,
        };
        let explorer = Explorer::new(&self.grid, phase, noise);
        let expected = explorer.forecast(step).score;
        // The load may have changed, which the next window of the best settings will show.
        if (seen.score - expected.mean).abs()
            > 0.1 + 4.0 * seen.variances[0].sqrt() + expected.deviation
        {
            return None;
        }
        phase.compare(seen);
        let explorer = Explorer::new(&self.grid, phase, noise);
        let forecast = explorer.forecast(step);
        let (merit, variance) = match phase.seeks_slack {
            true => (seen.slack, seen.variances[1]),
            false => (seen.score, seen.variances[0]),
        };
        if merit < -0.5 * variance.sqrt() || !explorer.is_better(forecast, 1.3, margin(noise)) {
            return None;
        }
        phase.adopt(
            &self.grid,
            phase.point_after(step),
            reading,
            forecast.score.mean,
            forecast.slack.mean,
        );
        self.is_converged = false;
        self.plan(phase);
        Some(Event::Adopted)
    }

    /// Chooses what follows a window of the best settings.
    fn plan(&mut self, phase: &Phase) -> Option<Event> {
        let (memory, window) = (&self.memory, self.memory.windows);
        if window < phase.explored_at + FIRST_WINDOWS {
            self.is_converged = false;
            return None;
        }
        if self.is_converged && !window.is_multiple_of(RESTING_WINDOWS) {
            return None;
        }
        let left = (self.settings.max_breaches as usize).saturating_sub(memory.breaches.len());
        let explorer = Explorer::new(&self.grid, phase, &memory.noise);
        let next = |may_risk| {
            explorer.next_step(
                &self.settings,
                margin(&memory.noise),
                may_risk,
                self.is_converged,
            )
        };
        // The last breaches go to knobs not yet tried before they go to the edge of a known cliff,
        // and one is held back while the best settings are near the guard themselves.
        let is_spare = left > 1 || (left == 1 && phase.least_slack > AMPLE_SLACK);
        let step = next(left > 2).or_else(|| (left <= 2 && is_spare).then(|| next(true))?);
        let was_converged = std::mem::replace(&mut self.is_converged, step.is_none());
        if let Some(step) = step.filter(|_| left > 0) {
            self.stage = Stage::Candidate(step);
        } else if self.is_check_due(phase) {
            self.stage = Stage::Check;
        }
        (self.is_converged && !was_converged).then_some(Event::Converged)
    }

    fn is_check_due(&self, phase: &Phase) -> bool {
        let noise = &self.memory.noise;
        let pause = phase.apparent_gain().exp_m1().min(2.0) / CHECK_COST;
        phase.best != self.grid.default_point()
            && phase.default.slack >= margin(noise)
            && !phase.checks.is_complete(noise.score.deviation())
            && (self.memory.windows - phase.checked_at) as f64 >= pause
    }
}
