//! When to give up: on a slow run, on a trial that takes its host down, and on a whole session.

use std::time::Duration;

use anyhow::{Result, anyhow};
use tiertune_backends::Status;

use super::Schedule;
use crate::facts::Identity;
use crate::store::{GaveUp, Phase, TrialRecord};

/// A session stops when this many trials have failed and none has worked.
const FIRST_FAILURES: usize = 5;
/// A trial fails when its host has gone down this often during it.
const MAX_CRASHES: u32 = 2;

impl Schedule {
    /// A run cannot win once it has taken twice as long as the best, and longer than the default.
    pub(super) fn cutoff(&self, trial: &TrialRecord) -> Option<Duration> {
        const SLACK_SECONDS: f64 = 2.0;
        let is_baseline = trial.config == self.session.space().default_config();
        if !self.session.header.spec.ends_early() || trial.phase == Phase::Confirm || is_baseline {
            return None;
        }
        let wall = |run: &TrialRecord| {
            run.value
                .filter(|_| run.host == trial.host)
                .and(run.wall_seconds)
        };
        let default = self.session.baselines().find_map(wall)?;
        let best = self
            .session
            .finished_search()
            .filter_map(wall)
            .fold(default, f64::min);
        Duration::try_from_secs_f64((2.0 * best).max(1.25 * default) + SLACK_SECONDS).ok()
    }

    /// Charges the trials that were running when `host` last went down.
    pub(super) fn count_crashes(&mut self, host: &Identity) -> Result<()> {
        let in_fleet = self.session.header.spec.fleet.is_some();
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

    pub(super) fn stop_if_nothing_works(&self, is_search_over: bool) -> Result<()> {
        let failed: Vec<_> = self
            .session
            .finished_search()
            .take_while(|trial| trial.value.is_none())
            .collect();
        let has_success = failed.len() < self.session.finished_search().count();
        let Some(first) = failed
            .first()
            .filter(|_| !has_success && (is_search_over || failed.len() >= FIRST_FAILURES))
        else {
            return Ok(());
        };
        self.store.put_part(&GaveUp)?;
        let logs = self.store.logs(first.number)?;
        let mut message = format!(
            "the first {} trials all failed. In trial {}, {}",
            failed.len(),
            first.number,
            first.reason.as_deref().unwrap_or("there was no result")
        );
        for (name, text) in [("stdout", &logs.stdout), ("stderr", &logs.stderr)] {
            if !text.trim().is_empty() {
                message += &format!(
                    "\n--- the end of its {name} ---\n{}",
                    crate::output::last_lines(text, 20)
                );
            }
        }
        Err(anyhow!(message))
    }
}
