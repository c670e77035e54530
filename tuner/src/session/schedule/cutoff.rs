//! Ending a run once it cannot win, and making sure that the baseline behind that is sound.

use std::time::Duration;

use tiertune_backends::{Outcome, Status};

use super::Schedule;
use crate::analysis::BASELINE;
use crate::store::{EndedEarly, Phase, TrialRecord};

/// No run is ended sooner, since a busy host can delay even the shortest one this much.
const LEAST_SECONDS: f64 = 2.0;
/// A repeat of the default is there to find a slow default, so it gets this many times as long.
const BASELINE_FACTOR: f64 = 5.0;

/// When to end a run.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cutoff {
    pub time: Duration,
    /// The value that the run has at least by then.
    at_least: f64,
}

impl Cutoff {
    /// Gives a run that this ended its reason, and returns its note.
    pub fn explain(self, outcome: &mut Outcome) -> Option<EndedEarly> {
        (outcome.status == Status::Timeout).then(|| {
            outcome.reason = Some(format!(
                "ended early after {:.1?}, too slow to win",
                self.time
            ));
            EndedEarly {
                at_least: self.at_least,
            }
        })
    }
}

impl Schedule {
    pub(super) fn cutoff(&self, trial: &TrialRecord) -> Option<Cutoff> {
        let (session, spec) = (&self.session, &self.session.spec);
        let factor = match trial.phase {
            _ if !spec.ends_early() => return None,
            Phase::Search if trial.config != *session.default_config() => 1.0,
            Phase::Confirm if trial.origin == BASELINE => BASELINE_FACTOR,
            _ => return None,
        };
        let scale = session.scale();
        scale.baseline(trial)?;
        let at_least = factor * scale.local(trial, self.search.cutoff(&session.measurements())?);
        // What a run does outside its measured time, such as loading data, is allowed for in full.
        let untimed = (session.trials.iter())
            .filter(|run| run.host == trial.host)
            .filter_map(|run| Some(run.wall_seconds? - run.value?))
            .fold(0.0, f64::max);
        let time =
            Duration::try_from_secs_f64((at_least + factor * untimed).max(factor * LEAST_SECONDS))
                .ok()?;
        let is_first = spec.workload().timeout.is_none_or(|timeout| time < timeout);
        is_first.then_some(Cutoff { time, at_least })
    }

    /// The trials that a result calls for, changed in memory and returned for storing: a repeat
    /// of the default once it has cut a run off, and those runs again if it proves slower.
    pub(super) fn follow_ups(&mut self, trial: &TrialRecord) -> Vec<TrialRecord> {
        let session = &self.session;
        let was_cut_off = |run: &TrialRecord| {
            run.status == Status::Timeout
                && run.phase == Phase::Search
                && session.ended_early.contains_key(&run.number)
        };
        let default = session.default_config().clone();
        if was_cut_off(trial)
            && !self.has_repeated_baseline()
            && session.best_tried().as_ref() == Some(&default)
        {
            return vec![self.add(Phase::Confirm, default, BASELINE, None)];
        }
        if trial.origin != BASELINE || trial.value.is_none() {
            return Vec::new();
        }
        let scale = session.scale();
        let costs = session
            .measurements()
            .into_iter()
            .filter_map(|run| run.cost.exact());
        let best = costs.fold(f64::INFINITY, f64::min);
        let may_win = |run: &&TrialRecord| {
            was_cut_off(run)
                && session.is_current(run.number)
                && session.ended_early[&run.number].at_least < scale.local(run, best)
        };
        let numbers: Vec<u32> = session
            .trials
            .iter()
            .filter(may_win)
            .map(|run| run.number)
            .collect();
        let reopen = |number| {
            self.update(number, |run| {
                (run.status, run.reason) = (Status::Interrupted, None)
            })
        };
        numbers.into_iter().map(reopen).collect()
    }
}
