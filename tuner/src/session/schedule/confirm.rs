//! After the search: a candidate against the default, in pairs of runs.

use anyhow::Result;
use tiertune_search::Config;

use super::{Schedule, ran_on};
use crate::analysis::PairsToRun;
use crate::facts::Identity;
use crate::store::{Phase, Round, TrialRecord};

impl Schedule {
    /// The pairs that wait for a host.
    pub(super) fn pairs_due(&self) -> Result<Option<PairsToRun>> {
        let Some(mut due) = self.session.pairs_to_run(self.required_gain) else {
            return Ok(None);
        };
        if due.new > 0 {
            self.stop_if_pairs_keep_failing(&due.config)?;
        }
        (due.unfinished)
            .retain(|pair| pair.iter().all(|number| !self.claimed.contains_key(number)));
        Ok(Some(due))
    }

    pub(super) fn next_pair(&mut self, host: &Identity) -> Result<Vec<u32>> {
        let Some(due) = self.pairs_due()? else {
            return Ok(Vec::new());
        };
        if due.opens_round {
            self.session.rounds.0.push(Round {
                config: due.config.clone(),
                first_trial: self.session.trials.len() as u32 + 1,
                confirm: self.session.spec.session.confirm,
                after_trials: self.session.phase(Phase::Search).count() as u32,
            });
        }
        let runs = match due.unfinished.first() {
            Some(&pair) => self.take_up_pair(pair, host),
            None => self.add_pair(due.config),
        };
        self.store.transaction(|| {
            self.store.put_part(&self.session.rounds)?;
            runs.iter().try_for_each(|run| self.store.put_trial(run))
        })?;
        let mut numbers: Vec<_> = runs
            .iter()
            .filter(|run| !run.is_finished())
            .map(|run| run.number)
            .collect();
        numbers.sort_unstable();
        Ok(numbers)
    }

    fn take_up_pair(&mut self, pair: [u32; 2], host: &Identity) -> Vec<TrialRecord> {
        let mut runs = Vec::new();
        for number in pair {
            let run = self.update(number, |_| {});
            if !run.is_finished() {
                runs.push(run);
            } else if self.session.spec.fleet.is_some() && !ran_on(&run, host) {
                // A pair shares a host, so the half from the lost one is kept but not compared.
                runs.push(self.update(number, |run| run.pair = None));
                runs.push(self.add(Phase::Confirm, run.config, &run.origin, run.pair));
            }
        }
        runs
    }

    fn add_pair(&mut self, candidate: Config) -> Vec<TrialRecord> {
        let last = self
            .session
            .trials
            .iter()
            .filter_map(|trial| trial.pair)
            .max();
        let pair = last.unwrap_or(0).saturating_add(1);
        let mut runs = [
            (self.session.default_config().clone(), "default"),
            (candidate, "best"),
        ];
        // Taking turns to go first keeps a host that drifts from favouring either side.
        if pair.is_multiple_of(2) {
            runs.reverse();
        }
        runs.map(|(config, origin)| self.add(Phase::Confirm, config, origin, Some(pair)))
            .into()
    }
}
