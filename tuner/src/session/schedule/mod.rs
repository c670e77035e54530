//! What runs next, on one host or many. Every decision is stored before it takes effect, and
//! depends only on what is stored, so a resumed session makes the same ones.

mod candidate;
mod confirm;
mod cutoff;
mod give_up;
mod references;
mod search;

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use cutoff::Cutoff;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use tiertune_backends::{Metrics, Outcome, Status};
use tiertune_search::{Config, Search};
use tiertune_workloads::process::Cancel;

use super::{Order, Progress, TrialResult, open_store};
use crate::analysis::{BASELINE, Session};
use crate::exit::bad_input;
use crate::facts::Identity;
use crate::prior::Pending;
use crate::spec::SessionSpec;
use crate::store::{EventKind, Phase, Setup, Store, TrialRecord};

/// Names the next trial in the search's place, or leaves it to the search. Like the search, it
/// must depend on the session alone.
pub(crate) type Guide = Box<dyn Fn(&Session) -> Option<Config> + Send + Sync>;

/// A session in progress.
pub struct Schedule {
    store: Store,
    session: Session,
    search: Search,
    /// Unfinished trials that a host has taken, each with the cutoff of its run.
    claimed: BTreeMap<u32, Option<Cutoff>>,
    exhausted: bool,
    /// Whether an earlier invocation gave up; `None` until the store has been asked.
    has_given_up: Option<bool>,
    trials_at_start: usize,
    required_gain: Option<f64>,
    guide: Option<Guide>,
}

impl Schedule {
    pub fn new(store: Store, session: Session) -> Self {
        Self {
            search: session.search(),
            trials_at_start: session.trials.len(),
            store,
            session,
            claimed: BTreeMap::new(),
            exhausted: false,
            has_given_up: None,
            required_gain: None,
            guide: None,
        }
    }

    /// Starts or resumes the session in `out`.
    pub fn open(out: &Path, spec: SessionSpec, setup: Setup) -> Result<Self> {
        let (store, session) = open_store(out, spec, setup)?;
        Ok(Self::new(store, session))
    }

    /// Goes on confirming, up to `confirm` pairs, while the gain may lie on either side of `ratio`.
    pub fn require_gain(&mut self, ratio: Option<f64>) {
        self.required_gain = ratio;
    }

    pub(crate) fn guide_by(&mut self, guide: Option<Guide>) {
        self.guide = guide;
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
        let (priors, summary) = progress.aside("building the prior", |progress| {
            pending.build(&self.session, cancel, |warning| progress.warn(warning))
        });
        if cancel.is_set() {
            return Ok(());
        }
        self.store.transaction(|| {
            summary
                .iter()
                .try_for_each(|summary| self.store.put_part(summary))?;
            self.store.put_part(&priors)
        })?;
        self.session.priors = priors;
        self.search = self.session.search();
        Ok(())
    }

    /// Stores the warnings that `progress` has printed, for the report.
    pub fn store_warnings(&mut self, progress: &mut Progress) -> Result<()> {
        self.add_warnings(progress.take_warnings())
    }

    pub(crate) fn add_warnings(&mut self, warnings: Vec<String>) -> Result<()> {
        let latest = self.session.trials.len() as u32;
        let mut has_news = false;
        for text in warnings {
            has_news |= self.session.events.add(EventKind::Warning, latest, text);
        }
        if has_news {
            self.store.put_part(&self.session.events)?;
        }
        Ok(())
    }

    /// How many more hosts could be put to work now. The session is over when this is zero and
    /// nothing runs.
    pub fn demand(&mut self) -> Result<usize> {
        self.go_on_after_giving_up()?;
        // What comes next depends on how the repeats turn out.
        if self.repeats().any(|run| !run.is_finished()) {
            return Ok(self.repeats().filter(|run| self.is_idle(run)).count());
        }
        let searching = self.searching()?;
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
            return self.demand();
        }
        let due = self.pairs_due()?;
        Ok(due.map_or(0, |due| due.unfinished.len() + due.new))
    }

    /// Claims work for a host: one trial, the runs of one pair, or nothing.
    pub fn next(&mut self, host: &Identity) -> Result<Vec<u32>> {
        self.count_crashes(host)?;
        let numbers = if self.demand()? == 0 {
            Vec::new()
        } else if let Some(number) = self.next_repeat(host) {
            vec![number]
        } else if self.searching()? > 0 {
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
        let mut trial = self.update(number, |_| {});
        if !trial.starts.contains(host) {
            trial = self.update(number, |trial| trial.starts.push(host.clone()));
            self.store.put_trial(&trial)?;
        }
        let cutoff = self.cutoff(&trial);
        self.claimed.insert(number, cutoff);
        Ok(Order {
            number,
            config: trial.config,
            seed: trial.seed,
            cutoff: cutoff.map(|cutoff| cutoff.time),
        })
    }

    /// Stores a trial's result. An interrupted trial will be run again.
    pub fn finish(&mut self, number: u32, result: TrialResult) -> Result<TrialRecord> {
        self.record(number, result.outcome, Some(result.wall.as_secs_f64()))
    }

    /// Stores the result of a trial from [`ask`](Self::ask).
    pub fn tell(&mut self, number: u32, outcome: Outcome) -> Result<TrialRecord> {
        match self
            .session
            .trials
            .iter()
            .find(|trial| trial.number == number)
        {
            Some(trial) if !trial.is_finished() => self.record(number, outcome, None),
            Some(_) => Err(bad_input(format_args!(
                "trial {number} has its result already"
            ))),
            None => Err(bad_input(format_args!(
                "there is no trial {number}; the session has {}",
                self.session.trials.len()
            ))),
        }
    }

    fn record(
        &mut self,
        number: u32,
        mut outcome: Outcome,
        wall_seconds: Option<f64>,
    ) -> Result<TrialRecord> {
        let config = self.update(number, |_| {}).config;
        let value = self.score(&mut outcome, &config);
        let cutoff = self.claimed.remove(&number).flatten();
        let ended_early = cutoff.and_then(|cutoff| cutoff.explain(&mut outcome));
        let trial = self.update(number, |trial| {
            trial.status = outcome.status;
            trial.value = value;
            trial.reason = outcome.reason.clone();
            trial.metrics = outcome.metrics.clone();
            trial.wall_seconds = wall_seconds;
            trial.starts.clear();
        });
        self.session
            .ended_early
            .extend(ended_early.map(|note| (number, note)));
        let follow_ups = self.follow_ups(&trial);
        self.store.transaction(|| {
            self.store.put_trial(&trial)?;
            ended_early
                .iter()
                .try_for_each(|note| self.store.put_note(number, note))?;
            follow_ups
                .iter()
                .try_for_each(|trial| self.store.put_trial(trial))?;
            self.store.put_output(number, &outcome)
        })?;
        if trial.origin == BASELINE && value.is_some() {
            self.restart_if_mended()?;
        }
        Ok(trial)
    }

    fn score(&self, outcome: &mut Outcome, config: &Config) -> Option<f64> {
        let worked = || {
            self.session
                .trials
                .iter()
                .filter(|trial| trial.value.is_some())
        };
        let default = worked().find(|trial| trial.config == *self.session.default_config());
        let others = worked().filter(|trial| default.is_none_or(|it| it.number != trial.number));
        let earlier: Vec<&Metrics> = default
            .into_iter()
            .chain(others)
            .map(|it| &it.metrics)
            .collect();
        self.session.spec.score(outcome, config, &earlier)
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

    fn seed(&self, place: u64) -> u64 {
        let first = Pcg64::seed_from_u64(self.session.spec.session.seed).next_u64();
        first.wrapping_add(place)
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
            seed: self.seed(place),
            host: None,
            starts: Vec::new(),
            crashes: 0,
            wall_seconds: None,
        };
        self.session.trials.push(trial.clone());
        trial
    }
}

fn ran_on(trial: &TrialRecord, host: &Identity) -> bool {
    trial.host.as_ref() == Some(&host.name)
}
