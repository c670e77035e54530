//! What the controller does when the load has changed: recall a known phase, or begin a new one.

use super::explore::margin;
use super::grid::Point;
use super::phase::Phase;
use super::reading::Reading;
use super::recognise::Inquiry;
use super::transitions::{Before, Stage, bounded};
use super::{Controller, Event, Metrics};

const MOST_PHASES: usize = 8;

impl Controller {
    pub(super) fn after_default(
        &mut self,
        mut inquiry: Inquiry,
        reading: Option<Reading>,
        metrics: &Metrics,
    ) -> Option<Event> {
        let Some(reading) = reading else {
            self.stage = Stage::Identify(Box::new(inquiry));
            return None;
        };
        inquiry.default = Some((reading, metrics.clone()));
        self.inquire(inquiry)
    }

    pub(super) fn after_recall(
        &mut self,
        at: usize,
        mut inquiry: Inquiry,
        reading: Option<Reading>,
    ) -> Option<Event> {
        let Some(reading) = reading else {
            // The default comes next, so that no two windows in a row breach the guard.
            inquiry.tried.push(self.memory.phases[at].id);
            (inquiry.breaches, inquiry.default) = (inquiry.breaches + 1, None);
            return self.inquire(inquiry);
        };
        let phase = &self.memory.phases[at];
        if self.memory.noise.unlikeness(&phase.latest, &reading) > 1.0 {
            inquiry.tried.push(phase.id);
            return self.inquire(inquiry);
        }
        let is_another = phase.id != self.current_id();
        let mut phase = self.memory.phases.remove(at);
        if is_another {
            self.leave_phase();
            if let Some((point, seen, _)) = inquiry.trigger {
                phase.note_arrival(point, seen);
            }
        }
        if let Some((default, metrics)) = inquiry.default {
            phase.follow_default(default, &metrics);
        }
        // Its results age only while it is in force.
        phase.explored_at += self.memory.windows.saturating_sub(phase.seen_at);
        phase.explored_at = phase.explored_at.min(self.memory.windows);
        phase.seen_at = self.memory.windows;
        phase.follow(reading);
        self.memory.phases.push(phase);
        is_another.then_some(Event::KnownPhase)
    }

    /// Takes the next step in finding out which phase this is.
    pub(super) fn inquire(&mut self, inquiry: Inquiry) -> Option<Event> {
        let (memory, current) = (&self.memory, self.current_id());
        let needs_default = inquiry.breaches > 0 && inquiry.default.is_none();
        let suspect = inquiry.suspect(&memory.phases, current, &memory.noise);
        if let Some(at) = suspect.filter(|_| inquiry.jumped && !needs_default) {
            self.stage = Stage::Recall(at, Box::new(inquiry));
            return None;
        }
        let Some((default, baseline)) = inquiry.default.clone() else {
            self.stage = Stage::Identify(Box::new(inquiry));
            return None;
        };
        // A relative guard has a new baseline now.
        let trigger = inquiry.trigger.and_then(|(point, seen, metrics)| {
            let slack = bounded(self.guard.slack(&metrics, &baseline)?);
            Some((point, Reading { slack, ..seen }))
        });
        match trigger {
            Some((_, seen)) if !inquiry.jumped => self.after_drift(seen, default, baseline),
            trigger => Some(self.begin_phase(trigger, default, baseline)),
        }
    }

    /// The best settings, whose window was `seen`, have drifted across the guard.
    fn after_drift(&mut self, seen: Reading, default: Reading, baseline: Metrics) -> Option<Event> {
        let margin = margin(&self.memory.noise);
        let phase = self.memory.phases.last_mut()?;
        let must_retreat = seen.slack < margin && default.slack > seen.slack;
        phase.seeks_slack = seen.slack.max(default.slack) < 0.0;
        phase.follow(seen);
        (phase.default, phase.baseline) = (default, baseline);
        if !must_retreat {
            return None;
        }
        if !phase.retreat(2.0 * margin - phase.latest.slack) {
            phase.return_to_default();
        }
        self.stage = Stage::Best(Before::Retreat);
        Some(Event::Retreated)
    }

    fn begin_phase(
        &mut self,
        trigger: Option<(Point, Reading)>,
        default: Reading,
        baseline: Metrics,
    ) -> Event {
        self.leave_phase();
        let memory = &mut self.memory;
        memory.phases_seen = memory.phases_seen.saturating_add(1);
        let mut phase = Phase::new(
            memory.phases_seen,
            &self.grid,
            default,
            baseline,
            memory.windows,
        );
        if let Some((point, seen)) = trigger {
            let (score, slack) = (
                seen.score - phase.default.score,
                seen.slack - phase.default.slack,
            );
            let is_better = match phase.seeks_slack {
                true => slack > 0.0,
                false => {
                    score > 2.0 * memory.noise.score.deviation()
                        && seen.slack >= margin(&memory.noise)
                }
            };
            phase.note_arrival(point.clone(), seen.clone());
            if is_better && point != phase.best {
                phase.adopt(&self.grid, point, seen, score, slack);
            }
        }
        if memory.phases.len() >= MOST_PHASES {
            memory.phases.remove(0);
        }
        memory.phases.push(phase);
        Event::NewPhase
    }

    /// What went wrong as the load changed was not the fault of a step.
    fn leave_phase(&mut self) {
        self.is_converged = false;
        if let Some(phase) = self.memory.phases.last_mut() {
            let changed_at = phase.seen_at.saturating_sub(2);
            phase.barriers.retain(|barrier| barrier.window < changed_at);
            self.memory
                .breaches
                .retain(|&at| at < changed_at || at > phase.seen_at);
        }
    }
}
