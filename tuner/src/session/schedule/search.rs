//! The search's trials: the default, the user's queue and the search's proposals.

use anyhow::Result;
use rand::SeedableRng;
use rand_pcg::Pcg64;
use tiertune_search::{Config, Measurement, Origin, Strategy};

use super::candidate::SIMPLIFIED;
use super::{Schedule, ran_on};
use crate::analysis::BASELINE;
use crate::facts::Identity;
use crate::store::{Phase, StoppedEarly, TrialRecord};

/// Whether the search has converged costs a model fit, so it is asked once in so many trials.
const TRIALS_PER_CHECK: usize = 5;

impl Schedule {
    /// The next search trial for a harness of the user's own, which gives its result to
    /// [`tell`](Self::tell). `None` once the search is over.
    pub fn ask(&mut self) -> Result<Option<(u32, Config)>> {
        let trial = if self.unproposed()? > 0 {
            self.propose(None)?
        } else {
            None
        };
        Ok(trial.map(|trial| (trial.number, trial.config)))
    }

    /// Search trials that wait for a host, or are still to be proposed.
    pub(super) fn searching(&self) -> Result<usize> {
        let idle = self
            .session
            .phase(Phase::Search)
            .filter(|trial| self.is_idle(trial));
        Ok(idle.count() + self.unproposed()?)
    }

    /// Queued configurations that have not been proposed yet.
    pub(super) fn queued(&self) -> Result<Vec<Config>> {
        let space = self.session.space();
        let queue = self
            .store
            .queue()?
            .into_iter()
            .filter(|config| space.check(config).is_ok());
        let queue = queue.map(|config| space.canonical(&config));
        Ok(queue
            .filter(|config| !self.session.has_tried(config))
            .collect())
    }

    /// Queued trials run even past the budget.
    fn unproposed(&self) -> Result<usize> {
        let budget = self.session.spec.session.trials as usize;
        let left = budget.saturating_sub(self.session.phase(Phase::Search).count());
        let is_over = self.exhausted || self.session.stopped_early;
        Ok(self.queued()?.len().max(if is_over { 0 } else { left }))
    }

    pub(super) fn next_search(&mut self, host: &Identity) -> Result<Option<u32>> {
        let session = &self.session;
        let (default, in_fleet) = (session.default_config(), session.spec.fleet.is_some());
        let has_baseline = session.trials.iter().any(|run| {
            run.pair.is_none()
                && run.config == *default
                && session.is_current(run.number)
                && !self.is_idle(run)
                && (!in_fleet || ran_on(run, host))
        });
        let idle = session
            .phase(Phase::Search)
            .find(|trial| self.is_idle(trial) && (has_baseline || trial.config == *default));
        if let Some(trial) = idle {
            return Ok(Some(trial.number));
        }
        if has_baseline {
            return Ok(self.propose(Some(host))?.map(|trial| trial.number));
        }
        let trial = match in_fleet || session.trials.is_empty() {
            true => self.add(Phase::Search, default.clone(), "default", None),
            // The kernel, the program or the host has changed.
            false => self.add(Phase::Confirm, default.clone(), BASELINE, None),
        };
        self.store.put_trial(&trial)?;
        Ok(Some(trial.number))
    }

    /// Stores the next trial. If it is for a host, it is stored as started, which saves a commit.
    fn propose(&mut self, host: Option<&Identity>) -> Result<Option<TrialRecord>> {
        let (config, origin) = if let Some(config) = self.queued()?.into_iter().next() {
            (config, "queued".to_owned())
        } else if let Some(config) = self.guided() {
            (config, "guided".to_owned())
        } else if let Some(config) = self.to_simplify() {
            (config, SIMPLIFIED.to_owned())
        } else if let Some(config) = self.drawn() {
            (config, Origin::Random.to_string())
        } else {
            let history = self.session.measurements();
            let unfinished = self
                .session
                .phase(Phase::Search)
                .filter(|trial| !trial.is_finished());
            let pending: Vec<Config> = unfinished.map(|trial| trial.config.clone()).collect();
            let Some(proposal) = self.search.suggest(&history, &pending) else {
                self.exhausted = true;
                return Ok(None);
            };
            if self.has_converged(&history) {
                self.store.put_part(&StoppedEarly)?;
                self.session.stopped_early = true;
                return Ok(None);
            }
            (proposal.config, proposal.origin.to_string())
        };
        let number = self.add(Phase::Search, config, &origin, None).number;
        let trial = self.update(number, |trial| {
            trial.host = host.map(|host| host.name.clone());
            trial.starts.extend(host.cloned());
        });
        self.store.put_trial(&trial)?;
        Ok(Some(trial))
    }

    /// A trial of the `random` strategy. It needs no history, whose cost grows with the session;
    /// only where most draws are taken does the search have to look for what is left.
    fn drawn(&self) -> Option<Config> {
        const DRAWS: usize = 4;
        let session = &self.session;
        if session.spec.search.strategy != Strategy::Random || session.baselines().next().is_none()
        {
            return None;
        }
        let mut rng = Pcg64::seed_from_u64(!self.seed(session.phase(Phase::Search).count() as u64));
        let mut draws = std::iter::repeat_with(|| session.space().sample(&mut rng)).take(DRAWS);
        draws.find(|config| !session.has_tried(config))
    }

    fn guided(&self) -> Option<Config> {
        let space = self.session.space();
        let config = space.canonical(&self.guide.as_ref()?(&self.session)?);
        (space.check(&config).is_ok() && !self.session.has_tried(&config)).then_some(config)
    }

    /// A number of trials that the user gave is honoured.
    fn has_converged(&self, history: &[Measurement]) -> bool {
        let spec = &self.session.spec;
        !spec.trials_given
            && spec.search.strategy == Strategy::Auto
            && self
                .session
                .phase(Phase::Search)
                .count()
                .is_multiple_of(TRIALS_PER_CHECK)
            && self.search.assess(history).converged
    }
}
