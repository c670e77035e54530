//! Which step to try next from a phase's best settings, and whether one has proved itself.

use super::Settings;
use super::effect::{Effect, Estimate};
use super::grid::Grid;
use super::phase::{Comparison, Move, Phase};
use super::reading::Noise;

/// A step is not worth a window if it is expected to gain less, or a third of the noise.
const LEAST_GAIN: f64 = 0.005;
/// A step towards an avoided region must promise this many times as much.
const RISK_PREMIUM: f64 = 3.5;
/// A step this short is allowed whenever it is expected to keep the guard.
const SHORT_STEP: f64 = 0.05;
/// Candidates of one knob in a row, beyond one for each unordered level, before it is left alone.
const ATTEMPTS: u32 = 5;
/// A candidate that loses this much, and far more than expected, has gone over a cliff.
const CLIFF: f64 = 0.2;

/// A phase, with what is needed to judge steps in it.
pub(super) struct Explorer<'a> {
    pub grid: &'a Grid,
    pub phase: &'a Phase,
    score_noise: f64,
    slack_noise: f64,
}

/// What a step is expected to do.
#[derive(Clone, Copy)]
pub(super) struct Forecast {
    pub score: Estimate,
    pub slack: Estimate,
}

impl Forecast {
    fn of([score, slack]: &[Effect; 2], step: Move) -> Self {
        Self {
            score: score.between(step.from, step.to),
            slack: slack.between(step.from, step.to),
        }
    }
}

/// The slack that settings must keep, so that noise alone does not breach the guard.
pub(super) fn margin(noise: &Noise) -> f64 {
    (3.0 * noise.slack.deviation()).clamp(0.02, 0.5)
}

impl<'a> Explorer<'a> {
    pub fn new(grid: &'a Grid, phase: &'a Phase, noise: &Noise) -> Self {
        Self {
            grid,
            phase,
            score_noise: noise.score.deviation(),
            slack_noise: noise.slack.deviation(),
        }
    }

    pub fn forecast(&self, step: Move) -> Forecast {
        Forecast::of(&self.phase.effects(self.grid, step.axis), step)
    }

    /// The step with the largest expected gain, among those that are likely to
    /// keep the guard. With `may_risk`, that includes steps towards an avoided region.
    pub fn next_step(
        &self,
        settings: &Settings,
        margin: f64,
        may_risk: bool,
        is_resting: bool,
    ) -> Option<Move> {
        let (phase, reach, only) = (self.phase, settings.step, &settings.objective_knobs);
        let noise = if phase.seeks_slack {
            self.slack_noise
        } else {
            self.score_noise
        };
        // Noise must not keep waking a search that has ended.
        let least = LEAST_GAIN.max(noise.min(0.1) / 3.0) * if is_resting { 2.0 } else { 1.0 };
        let mut worthwhile = Vec::new();
        for number in self.grid.active(&phase.best) {
            let (axis, from) = (&self.grid.axes[number], phase.best[number]);
            let unordered = if axis.is_ordered { 0 } else { axis.len() };
            let can_help = phase.seeks_slack || only.is_empty() || only.contains(&axis.name);
            if !can_help || phase.attempts[number] as usize >= ATTEMPTS as usize + unordered {
                continue;
            }
            let effects = phase.effects(self.grid, number);
            for to in (0..axis.len()).filter(|&to| to != from && axis.is_within(from, to, reach)) {
                let step = Move {
                    axis: number,
                    from,
                    to,
                };
                let forecast = Forecast::of(&effects, step);
                let Some(premium) = self.premium(step, may_risk) else {
                    continue;
                };
                let gain = self.merit(forecast).expected_gain() / premium;
                if gain > least && self.is_safe(step, forecast, margin) {
                    worthwhile.push((gain, step));
                }
            }
        }
        worthwhile.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut steps = worthwhile.into_iter().map(|(_, step)| step);
        steps.find(|&step| self.grid.allows(&phase.point_after(step)))
    }

    /// Whether a step gains by so many deviations, and leaves the guard its margin.
    pub fn is_better(&self, forecast: Forecast, deviations: f64, margin: f64) -> bool {
        self.merit(forecast).lower(deviations) > LEAST_GAIN / 2.0
            && (self.phase.seeks_slack || self.leaves_margin(forecast, margin))
    }

    /// Whether a comparison is of a cliff, which a smooth model would learn the wrong thing from.
    pub fn is_cliff(&self, comparison: &Comparison) -> bool {
        let forecast = self.forecast(comparison.step);
        let fell = |seen: f64, expected: Estimate, variance: f64| {
            seen < -CLIFF && seen < expected.lower(3.0) - 3.0 * variance.sqrt()
        };
        let is_breach = self.phase.latest.slack + comparison.slack < 0.0;
        fell(comparison.score, forecast.score, comparison.variances[0])
            || (is_breach && fell(comparison.slack, forecast.slack, comparison.variances[1]))
    }

    fn merit(&self, forecast: Forecast) -> Estimate {
        if self.phase.seeks_slack {
            forecast.slack
        } else {
            forecast.score
        }
    }

    fn leaves_margin(&self, forecast: Forecast, margin: f64) -> bool {
        let change = forecast.slack.mean;
        change >= 0.0 || self.phase.least_slack + change >= margin
    }

    fn is_safe(&self, step: Move, forecast: Forecast, margin: f64) -> bool {
        let axis = &self.grid.axes[step.axis];
        let doubt = match axis.is_within(step.from, step.to, SHORT_STEP) {
            true => 0.0,
            false => forecast.slack.deviation,
        };
        let worst = forecast.slack.mean - 1.5 * doubt.hypot(self.slack_noise);
        let could_be_kept =
            forecast.slack.lower(-1.0) > self.slack_noise || self.leaves_margin(forecast, margin);
        self.phase.seeks_slack || (self.phase.latest.slack + worst >= 0.0 && could_be_kept)
    }

    /// What a step's gain is divided by for going near an avoided region; none if it is ruled out.
    fn premium(&self, step: Move, may_risk: bool) -> Option<f64> {
        let axis = &self.grid.axes[step.axis];
        let barriers = self.phase.barriers.iter().map(|barrier| barrier.step);
        let mut premium = 1.0;
        for barrier in barriers.filter(|barrier| barrier.axis == step.axis) {
            let rises = barrier.to > barrier.from;
            let is_towards = axis.is_ordered && rises == (step.to > step.from);
            if step.to == barrier.to || (is_towards && (step.to > barrier.to) == rises) {
                return None;
            }
            // The edge lies somewhere between where the failed step began and where it ended.
            let is_unknown = (step.to > barrier.from) == rises && step.to != barrier.from;
            if is_towards && is_unknown && !self.phase.has_reached(step) {
                let halfway = axis.distance(step.from, barrier.to) / 2.0;
                if !may_risk || axis.distance(step.from, step.to) > halfway + 1e-9 {
                    return None;
                }
                premium = RISK_PREMIUM;
            }
        }
        Some(premium)
    }
}
