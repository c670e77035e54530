//! The reference runs: all in fast memory, and without tiering. They are not trials, and have the
//! number 0.

use anyhow::{Result, bail};
use tiertune_backends::{ReferenceKind, Status};

use super::Schedule;
use crate::session::{Order, Progress, TrialResult};
use crate::store::ReferenceRun;

/// A bound rests on this many all-fast runs, which also show their noise.
const RUNS_FOR_A_BOUND: usize = 3;

impl Schedule {
    fn is_needed(&self, kind: ReferenceKind) -> bool {
        kind == ReferenceKind::AllFast && self.session.spec.needs_all_fast()
    }

    /// The next reference run that is due. Those that no bound needs go with the confirmation.
    pub fn next_reference(&self) -> Option<(ReferenceKind, Order)> {
        let (session, table) = (&self.session, &self.session.spec.session);
        let is_failing = session.finished_search().next().is_some()
            && session.trials.iter().all(|run| run.value.is_none());
        let is_due = |kind: &ReferenceKind| {
            let runs = || session.reference_runs(*kind);
            match self.is_needed(*kind) {
                true => runs().filter(|run| run.value.is_some()).count() < RUNS_FOR_A_BOUND,
                false => {
                    table.confirm > 0 && table.trials > 1 && !is_failing && runs().count() == 0
                }
            }
        };
        let kind = session
            .backend
            .as_ref()?
            .reference_kinds
            .iter()
            .copied()
            .find(is_due)?;
        let order = Order {
            number: 0,
            config: session.default_config().clone(),
            seed: self.seed(u64::MAX - session.reference_runs.0.len() as u64),
            cutoff: None,
        };
        Some((kind, order))
    }

    /// Stores the result of a reference run. If it failed and a bound needs it, that is an error.
    pub fn finish_reference(
        &mut self,
        kind: ReferenceKind,
        result: TrialResult,
        progress: &Progress,
    ) -> Result<()> {
        let mut outcome = result.outcome;
        if outcome.status == Status::Interrupted {
            return Ok(());
        }
        let value = self.score(&mut outcome, self.session.default_config());
        if value.is_none() {
            let reason = outcome.reason.as_deref().unwrap_or("there was no result");
            let failure = format!("the {} run failed: {reason}", kind.name());
            if self.is_needed(kind) {
                bail!("{failure}. A bound rests on it; the same command tries again");
            }
            progress.warn(failure);
        }
        let environment = self.session.environment_of(u32::MAX);
        let run = ReferenceRun {
            kind,
            environment,
            value,
            metrics: outcome.metrics,
        };
        self.session.reference_runs.0.push(run);
        Ok(self.store.put_part(&self.session.reference_runs)?)
    }
}
