//! After the search: its best configuration against the default, in pairs of runs.

use std::collections::BTreeSet;

use anyhow::Result;
use tiertune_search::Config;

use super::{SIMPLIFIED, Schedule, ran_on};
use crate::facts::Identity;
use crate::store::{Candidate, Phase};

impl Schedule {
    pub(super) fn choose_candidate(&mut self) -> Result<()> {
        let mut config = self.search.recommend(&self.session.observations());
        let is_confirmed = self.session.header.spec.session.confirm > 0
            && self.session.baselines().any(|run| run.value.is_some());
        if !is_confirmed
            && config
                .as_ref()
                .is_some_and(|config| !self.session.has_tried(config))
        {
            config = self
                .simplified_if_as_good()
                .or_else(|| self.session.best_tried());
        }
        let candidate = Candidate {
            config: config.unwrap_or_else(|| self.session.space().default_config()),
            after_trials: self.session.phase(Phase::Search).count() as u32,
            exhausted: self.exhausted,
        };
        self.store.put_part(&candidate)?;
        self.session.candidate = Some(candidate);
        Ok(())
    }

    /// The recommendation, if it has never run and this is the last trial that could measure it.
    pub(super) fn to_simplify(&self) -> Option<Config> {
        let table = &self.session.header.spec.session;
        let is_last = self.session.phase(Phase::Search).count() + 1 == table.trials as usize;
        (is_last && table.confirm == 0)
            .then(|| self.search.recommend(&self.session.observations()))?
            .filter(|config| !self.session.has_tried(config))
    }

    /// That recommendation, if its run kept nearly all of the best trial's gain.
    fn simplified_if_as_good(&self) -> Option<Config> {
        const KEPT: f64 = 0.95;
        let trial = (self.session.phase(Phase::Search))
            .filter(|trial| trial.origin == SIMPLIFIED)
            .last()?;
        let observations = self.session.observations();
        let cost = |config: &Config| observations.iter().find(|run| run.config == *config)?.cost;
        let default = cost(&self.session.space().default_config())?;
        let best = cost(&self.session.best_tried()?)?;
        (default - cost(&trial.config)? >= KEPT * (default - best)).then(|| trial.config.clone())
    }

    /// The candidate, if there is any point in comparing it with the default.
    fn to_confirm(&self) -> Option<&Config> {
        let config = &self.session.candidate()?.config;
        (*config != self.session.space().default_config()).then_some(config)
    }

    /// The stored pairs that wait for a host, and how many new ones are needed.
    pub(super) fn pairs_to_run(&self) -> (Vec<[u32; 2]>, usize) {
        let Some(best) = self.to_confirm() else {
            return (Vec::new(), 0);
        };
        let pairs = self.session.pairs(best);
        let wanted = if self.session.default_keeps_failing() {
            0
        } else {
            self.session.header.spec.session.confirm
        };
        let waiting = (pairs.iter().filter(|pair| !pair.is_finished()))
            .map(|pair| [pair.default.number, pair.best.number])
            .filter(|numbers| {
                numbers
                    .iter()
                    .all(|number| !self.claimed.contains_key(number))
            });
        (
            waiting.collect(),
            (wanted as usize).saturating_sub(pairs.len()),
        )
    }

    pub(super) fn next_pair(&mut self, host: &Identity) -> Result<Vec<u32>> {
        let mut numbers = BTreeSet::new();
        let mut changed = Vec::new();
        if let Some(&runs) = self.pairs_to_run().0.first() {
            let in_fleet = self.session.header.spec.fleet.is_some();
            for number in runs {
                let run = self.update(number, |_| {});
                if !run.is_finished() {
                    numbers.insert(number);
                } else if in_fleet && !ran_on(&run, host) {
                    // A pair shares a host, so the half from the lost one is kept but not compared.
                    changed.push(self.update(number, |run| run.pair = None));
                    let again = self.add(Phase::Confirm, run.config, &run.origin, run.pair);
                    numbers.insert(again.number);
                    changed.push(again);
                }
            }
        } else if let Some(best) = self.to_confirm().cloned() {
            let pair = self
                .session
                .trials
                .iter()
                .filter_map(|trial| trial.pair)
                .max()
                .unwrap_or(0)
                .saturating_add(1);
            let mut runs = [
                (self.session.space().default_config(), "default"),
                (best, "best"),
            ];
            // Taking turns to go first keeps a host that drifts from favouring either side.
            if pair.is_multiple_of(2) {
                runs.reverse();
            }
            changed.extend(
                runs.map(|(config, origin)| self.add(Phase::Confirm, config, origin, Some(pair))),
            );
            numbers.extend(changed.iter().map(|trial| trial.number));
        }
        self.store.together(|| {
            changed
                .iter()
                .try_for_each(|trial| self.store.put_trial(trial))
        })?;
        Ok(numbers.into_iter().collect())
    }
}
