//! What runs next, on one host or many. Every decision is stored before it takes effect, and
//! depends only on what is stored, so a resumed session makes the same ones.

mod confirm;
mod give_up;

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Result;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use tiertune_backends::{Metrics, Status};
use tiertune_search::{Config, Search};
use tiertune_workloads::process::Cancel;

use super::{Order, Progress, Report};
use crate::analysis::Session;
use crate::facts::Identity;
use crate::prior::Pending;
use crate::store::{Phase, Store, TrialRecord};

/// The origin of a trial of the best configuration with its idle knobs at their defaults.
const SIMPLIFIED: &str = "simplified";

/// A session in progress.
pub struct Schedule {
    store: Store,
    session: Session,
    search: Search,
    /// Unfinished trials that a host has taken, each with the cutoff of its run.
    claimed: BTreeMap<u32, Option<Duration>>,
    exhausted: bool,
}

impl Schedule {
    pub fn new(store: Store, session: Session) -> Self {
        Self {
            search: session.search(),
            store,
            session,
            claimed: BTreeMap::new(),
            exhausted: false,
        }
    }

    pub fn session(&self) -> &Session {
        &self.session
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    /// Builds the priors, and stores them before any proposal depends on them.
    pub fn build_priors(
        &mut self,
        pending: Pending,
        progress: &mut Progress,
        cancel: &Cancel,
    ) -> Result<()> {
        let (priors, portrait) = progress.aside("building the prior", |progress| {
            pending.build(&self.session, cancel, |warning| progress.warn(warning))
        });
        if cancel.is_set() {
            return Ok(());
        }
        self.store.together(|| {
            portrait
                .iter()
                .try_for_each(|portrait| self.store.put_part(portrait))?;
            self.store.put_part(&priors)
        })?;
        self.session.priors = priors;
        self.search = self.session.search();
        Ok(())
    }

    /// How many more hosts could be put to work now. The session is over when this is zero and
    /// nothing runs.
    pub fn demand(&mut self) -> Result<usize> {
        let searching = self.idle(Phase::Search).count() + self.unproposed()?;
        let is_search_over = searching == 0
            && self
                .session
                .phase(Phase::Search)
                .all(TrialRecord::is_finished);
        self.stop_if_nothing_works(is_search_over)?;
        if !is_search_over {
            return Ok(searching);
        }
        if self.session.candidate().is_none() {
            self.choose_candidate()?;
        }
        let (unfinished, missing) = self.pairs_to_run();
        Ok(unfinished.len() + missing)
    }

    /// Claims work for a host: one search trial, the runs of one pair, or nothing.
    pub fn next(&mut self, host: &Identity) -> Result<Vec<u32>> {
        self.count_crashes(host)?;
        let numbers = if self.demand()? == 0 {
            Vec::new()
        } else if self.idle(Phase::Search).count() + self.unproposed()? > 0 {
            self.next_search(host)?.into_iter().collect()
        } else {
            self.next_pair(host)?
        };
        for &number in &numbers {
            self.claimed.insert(number, None);
            self.update(number, |trial| trial.host = Some(host.name.clone()));
        }
        Ok(numbers)
    }

    /// Notes that a claimed trial starts now, and gives the order for it.
    pub fn begin(&mut self, number: u32, host: &Identity) -> Result<Order> {
        let trial = self.update(number, |trial| {
            if !trial.starts.contains(host) {
                trial.starts.push(host.clone());
            }
        });
        self.store.put_trial(&trial)?;
        let cutoff = self.cutoff(&trial);
        self.claimed.insert(number, cutoff);
        Ok(Order {
            number,
            config: trial.config,
            seed: trial.seed,
            cutoff,
        })
    }

    /// Stores a trial's result. An interrupted trial will be run again.
    pub fn finish(&mut self, number: u32, report: Report) -> Result<TrialRecord> {
        let Report { mut outcome, wall } = report;
        let config = self.update(number, |_| {}).config;
        let spec = &self.session.header.spec;
        let value = spec.objective.score(&mut outcome, &config);
        if let Some(cutoff) = self.claimed.remove(&number).flatten()
            && outcome.status == Status::Timeout
            && spec.workload.timeout.is_none_or(|timeout| cutoff < timeout)
        {
            outcome.reason = Some(format!("ended early after {cutoff:.1?}, too slow to win"));
        }
        let trial = self.update(number, |trial| {
            trial.status = outcome.status;
            trial.value = value;
            trial.reason = outcome.reason.clone();
            trial.metrics = outcome.metrics.clone();
            trial.wall_seconds = Some(wall.as_secs_f64());
            trial.starts.clear();
        });
        self.store.together(|| {
            self.store.put_trial(&trial)?;
            self.store.put_output(number, &outcome)
        })?;
        Ok(trial)
    }

    /// Gives back a claimed trial whose host was lost.
    pub fn release(&mut self, number: u32) {
        self.claimed.remove(&number);
    }

    /// Whether the default fails on this host though it works on another.
    pub fn is_broken(&self, host: &Identity) -> bool {
        let finished = self.session.baselines().filter(|trial| trial.is_finished());
        let (own, others): (Vec<_>, Vec<_>) = finished.partition(|trial| ran_on(trial, host));
        let works = |runs: &[&TrialRecord]| runs.iter().any(|trial| trial.value.is_some());
        !own.is_empty() && !works(&own) && works(&others)
    }

    /// Changes a trial in memory, and returns it for storing. Numbers start at 1 and have no gaps.
    fn update(&mut self, number: u32, change: impl FnOnce(&mut TrialRecord)) -> TrialRecord {
        let trial = &mut self.session.trials[number as usize - 1];
        change(trial);
        trial.clone()
    }

    fn is_idle(&self, trial: &TrialRecord) -> bool {
        !trial.is_finished() && !self.claimed.contains_key(&trial.number)
    }

    fn idle(&self, phase: Phase) -> impl Iterator<Item = &TrialRecord> {
        self.session
            .phase(phase)
            .filter(|trial| self.is_idle(trial))
    }

    /// Queued configurations that have not been proposed yet.
    fn queued(&self) -> Result<Vec<Config>> {
        let mut queue = self.store.queue()?;
        queue.retain(|config| {
            self.session.space().check(config).is_ok() && !self.session.has_tried(config)
        });
        Ok(queue)
    }

    /// Search trials still to be proposed. Queued ones run even past the budget.
    fn unproposed(&self) -> Result<usize> {
        let budget = self.session.header.spec.session.trials as usize;
        let left = budget.saturating_sub(self.session.phase(Phase::Search).count());
        Ok(self
            .queued()?
            .len()
            .max(if self.exhausted { 0 } else { left }))
    }

    /// Adds a trial in memory, and returns it for storing.
    fn add(
        &mut self,
        phase: Phase,
        config: Config,
        origin: &str,
        pair: Option<u32>,
    ) -> TrialRecord {
        // The seed follows the place within the phase, so an extended session repeats a longer one.
        let place =
            2 * self.session.phase(phase).count() as u64 + u64::from(phase == Phase::Confirm);
        let session_seed = Pcg64::seed_from_u64(self.session.header.spec.session.seed).next_u64();
        let trial = TrialRecord {
            number: self.session.trials.len() as u32 + 1,
            phase,
            status: Status::Interrupted,
            config,
            value: None,
            metrics: Metrics::new(),
            origin: origin.to_owned(),
            reason: None,
            pair,
            seed: session_seed.wrapping_add(place),
            host: None,
            starts: Vec::new(),
            crashes: 0,
            wall_seconds: None,
        };
        self.session.trials.push(trial.clone());
        trial
    }

    fn next_search(&mut self, host: &Identity) -> Result<Option<u32>> {
        let default = self.session.space().default_config();
        let in_fleet = self.session.header.spec.fleet.is_some();
        let has_baseline = (self.session.baselines())
            .any(|trial| !self.is_idle(trial) && (!in_fleet || ran_on(trial, host)));
        let waiting = self
            .idle(Phase::Search)
            .find(|trial| has_baseline || trial.config == default);
        if let Some(trial) = waiting {
            return Ok(Some(trial.number));
        }
        let (config, origin) = if !has_baseline {
            (default, "default".to_owned())
        } else if let Some(config) = self.queued()?.into_iter().next() {
            (config, "queued".to_owned())
        } else if let Some(config) = self.to_simplify() {
            (config, SIMPLIFIED.to_owned())
        } else {
            let unfinished = self
                .session
                .phase(Phase::Search)
                .filter(|trial| !trial.is_finished());
            let pending: Vec<Config> = unfinished.map(|trial| trial.config.clone()).collect();
            let Some(proposal) = self.search.propose(&self.session.observations(), &pending) else {
                self.exhausted = true;
                return Ok(None);
            };
            (proposal.config, proposal.origin.to_string())
        };
        let trial = self.add(Phase::Search, config, &origin, None);
        self.store.put_trial(&trial)?;
        Ok(Some(trial.number))
    }
}

fn ran_on(trial: &TrialRecord, host: &Identity) -> bool {
    trial.host.as_ref() == Some(&host.name)
}
