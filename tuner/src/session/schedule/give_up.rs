//! When to give up: on a trial that takes its host down, and on a workload that keeps failing.

use anyhow::{Result, anyhow};
use tiertune_backends::Status;
use tiertune_search::Config;

use super::Schedule;
use crate::analysis::BASELINE;
use crate::facts::Identity;
use crate::output::last_lines;
use crate::store::{GaveUp, TrialRecord};

/// A session stops when this many trials have failed and none has worked.
const FIRST_FAILURES: usize = 5;
/// A trial fails when its host has gone down this often during it.
const MAX_CRASHES: u32 = 2;
/// The confirmation stops when both runs have failed in this many pairs in a row.
const LOST_PAIRS: usize = 3;

impl Schedule {
    /// Charges the trials that were running when `host` last went down.
    pub(super) fn count_crashes(&mut self, host: &Identity) -> Result<()> {
        let in_fleet = self.session.spec.fleet.is_some();
        let went_down = |start: &Identity| {
            start.boot_id != host.boot_id && (!in_fleet || start.name == host.name)
        };
        let affected = self
            .session
            .trials
            .iter()
            .filter(|trial| self.is_idle(trial) && trial.starts.iter().any(went_down));
        for number in affected.map(|trial| trial.number).collect::<Vec<_>>() {
            let trial = self.update(number, |trial| {
                trial.starts.retain(|start| !went_down(start));
                trial.crashes = trial.crashes.saturating_add(1);
                if trial.crashes >= MAX_CRASHES {
                    trial.status = Status::Failed;
                    trial.reason = Some("the host went down twice during this trial".to_owned());
                }
            });
            self.store.put_trial(&trial)?;
        }
        Ok(())
    }

    /// Takes up a session that gave up. It now searches on to the end of its budget, after the
    /// user's queue or, without one, a run of the default to see whether the workload was mended.
    pub(super) fn go_on_after_giving_up(&mut self) -> Result<()> {
        if self.has_given_up.is_some() {
            return Ok(());
        }
        let has_given_up = self.store.part::<GaveUp>()?.is_some();
        self.has_given_up = Some(has_given_up);
        let is_waiting = self.repeats().any(|run| !run.is_finished());
        if has_given_up && self.nothing_works() && !is_waiting && self.queued()?.is_empty() {
            self.add_repeats([self.session.default_config().clone()], BASELINE)?;
        }
        Ok(())
    }

    /// Forgets the failures from before the workload was mended, which say nothing of the knobs.
    pub(super) fn restart_if_mended(&mut self) -> Result<()> {
        if self.has_given_up == Some(true) && self.nothing_works() && self.claimed.is_empty() {
            self.store.transaction(|| {
                self.store.remove_part::<GaveUp>()?;
                self.store.forget_before(u32::MAX)
            })?;
            self.session.trials.clear();
            (self.has_given_up, self.exhausted, self.trials_at_start) = (Some(false), false, 0);
        }
        Ok(())
    }

    fn nothing_works(&self) -> bool {
        self.session
            .finished_search()
            .all(|trial| trial.value.is_none())
    }

    pub(super) fn stop_if_nothing_works(&self, is_search_over: bool) -> Result<()> {
        let Some(first) = self
            .session
            .finished_search()
            .next()
            .filter(|_| self.nothing_works())
        else {
            return Ok(());
        };
        let failed = self.session.finished_search().count();
        let is_hopeless = failed >= FIRST_FAILURES
            && self.has_given_up != Some(true)
            && self.queued()?.is_empty();
        if !is_search_over && !is_hopeless {
            return Ok(());
        }
        self.store.put_part(&GaveUp)?;
        let more = if is_search_over {
            " with a larger --trials"
        } else {
            ""
        };
        Err(anyhow!(
            "the first {failed} trials all failed. {}\n\
             Mend the workload and run the same command. If only some settings can work, run it{more} \
             to search on, or name one with `tiertune queue`.",
            self.failure_of(first)?
        ))
    }

    /// A pair with a failed run is run again, unless the benchmark itself seems broken. Only this
    /// invocation's pairs count, so that the same command goes on once it is mended.
    pub(super) fn stop_if_pairs_keep_failing(&self, candidate: &Config) -> Result<()> {
        let mut pairs = self.session.pairs(candidate);
        pairs.retain(|pair| {
            pair.is_finished() && pair.first_trial() as usize > self.trials_at_start
        });
        let failed: Vec<_> = pairs
            .iter()
            .filter(|pair| pair.values().is_none())
            .collect();
        let lost = (pairs.iter().rev())
            .take_while(|pair| pair.default.value.or(pair.best.value).is_none());
        let is_flaky = failed.len() > 10 + 3 * (pairs.len() - failed.len());
        let Some(last) = failed
            .last()
            .filter(|_| lost.count() >= LOST_PAIRS || is_flaky)
        else {
            return Ok(());
        };
        let run = if last.default.value.is_none() {
            last.default
        } else {
            last.best
        };
        Err(anyhow!(
            "the confirmation runs keep failing, the default's too. {}\n\
             Mend the workload and run the same command, which runs these pairs again.",
            self.failure_of(run)?
        ))
    }

    fn failure_of(&self, trial: &TrialRecord) -> Result<String> {
        let logs = self.store.logs(trial.number)?;
        let reason = trial.reason.as_deref().unwrap_or("there was no result");
        let mut message = format!("In trial {}, {reason}", trial.number);
        for (name, text) in [("stdout", &logs.stdout), ("stderr", &logs.stderr)] {
            if !text.trim().is_empty() {
                message += &format!("\n--- the end of its {name} ---\n{}", last_lines(text, 20));
            }
        }
        Ok(message)
    }
}
