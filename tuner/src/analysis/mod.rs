//! What a session says, worked out from its store alone.

mod bounds;
mod choice;
mod confirmation;
mod evaluation;
mod export;
mod gain;
mod history;
mod leaders;
mod next_size;
mod paired;
mod pairs;
mod references;
#[cfg(test)]
mod simulated_sessions;
mod tiering;
mod verdict;
mod wording;

use std::collections::BTreeMap;

pub use bounds::BoundCheck;
pub use choice::Choice;
pub(crate) use confirmation::PairsToRun;
pub use evaluation::{Evaluation, Finding, Measured, WorkloadGain};
pub use export::ExportFormat;
pub use gain::Gain;
pub(crate) use gain::typical;
pub(crate) use history::{BASELINE, typical_metrics};
pub use leaders::{Mechanism, Unstable};
pub use paired::{Comparison, PairedTest, Side};
pub use pairs::Pair;
pub use references::ReferenceValue;
pub use tiering::NothingTiered;
use tiertune_backends::SECONDS;
use tiertune_backends::host::Survey;
use tiertune_search::{Config, Importance, Search, Space};
pub use verdict::{Change, Conclusion, Scored, Verdict};

use crate::facts::Environment;
use crate::spec::SessionSpec;
use crate::store::{
    BackendFacts, Candidate, EndedEarly, Environments, Event, Events, Header, LiveResult, Phase,
    Priors, ReferenceRuns, Rounds, StoppedEarly, Store, StoreError, TrialRecord,
};

/// A session as it stood at one moment.
#[derive(Clone, Debug)]
pub struct Session {
    /// Its spec lacks the keys that came after the first release; [`spec`](Self::spec) has all.
    pub header: Header,
    pub trials: Vec<TrialRecord>,
    pub(crate) spec: SessionSpec,
    pub(crate) candidate: Option<Candidate>,
    pub(crate) priors: Priors,
    pub(crate) backend: Option<BackendFacts>,
    pub(crate) events: Events,
    pub(crate) environments: Environments,
    pub(crate) rounds: Rounds,
    pub(crate) reference_runs: ReferenceRuns,
    pub(crate) ended_early: BTreeMap<u32, EndedEarly>,
    pub(crate) stopped_early: bool,
    pub(crate) live: Option<LiveResult>,
    default: Config,
}

impl Session {
    pub fn load(store: &Store) -> Result<Self, StoreError> {
        let mut session = store.transaction(|| {
            let header: Header = store.part()?.ok_or_else(|| store.no_session())?;
            let first = Self::new(header);
            Ok(Self {
                trials: store.trials()?,
                spec: store.part()?.unwrap_or(first.spec),
                candidate: store.part()?,
                priors: store.part()?.unwrap_or_default(),
                backend: store.part()?,
                events: store.part()?.unwrap_or_default(),
                environments: store.part()?.unwrap_or(first.environments),
                rounds: store.part()?.unwrap_or_default(),
                reference_runs: store.part()?.unwrap_or_default(),
                ended_early: store.notes()?,
                stopped_early: store.part::<StoppedEarly>()?.is_some(),
                live: store.part()?,
                ..first
            })
        })?;
        session.check().map_err(|cause| store.damaged(cause))?;
        if session.rounds.0.is_empty() {
            session.rounds = session.rounds_of_version_1();
        }
        Ok(session)
    }

    /// A session in which nothing has run.
    fn new(header: Header) -> Self {
        Self {
            trials: Vec::new(),
            spec: header.spec.clone().into(),
            candidate: None,
            priors: Priors::default(),
            backend: None,
            events: Events::default(),
            environments: Environments(vec![(1, Environment::of_host(&header.setup.host))]),
            rounds: Rounds::default(),
            reference_runs: ReferenceRuns::default(),
            ended_early: BTreeMap::new(),
            stopped_early: false,
            live: None,
            default: header.setup.space.default_config(),
            header,
        }
    }

    /// The folder may come from anywhere, and its values end up in exports and on hosts.
    fn check(&self) -> Result<(), String> {
        let mut configs = (self.trials.iter().map(|trial| &trial.config))
            .chain(self.candidate.iter().map(|candidate| &candidate.config))
            .chain(self.rounds.0.iter().map(|round| &round.config))
            .chain(self.live.iter().map(|live| &live.config));
        configs.try_for_each(|config| {
            self.space()
                .check(config)
                .map_err(|error| error.to_string())
        })?;
        // Live tuning forgets its oldest windows.
        let is_in_order = self.live.is_some()
            || (self.trials.iter().zip(1..)).all(|(trial, number)| trial.number == number);
        if !is_in_order {
            return Err("its trials are not numbered in order".to_owned());
        }
        if self.environments.0.is_empty() {
            return Err("it names no host".to_owned());
        }
        Ok(())
    }

    pub fn spec(&self) -> &SessionSpec {
        &self.spec
    }

    pub fn space(&self) -> &Space {
        &self.header.setup.space
    }

    /// The baseline: the knobs' values when the session began.
    pub fn default_config(&self) -> &Config {
        &self.default
    }

    /// The host's settings as they were found; sessions of format version 1 lack them.
    pub fn survey(&self) -> Option<&Survey> {
        self.backend.as_ref()?.survey.as_ref()
    }

    /// Every warning that was printed, and every change of kernel, program or host, in order.
    pub fn events(&self) -> &[Event] {
        &self.events.0
    }

    /// The host, kernel and programs of the latest runs.
    pub fn environment(&self) -> Environment {
        let latest = self.environments.0.last();
        latest.map(|(_, it)| it.clone()).unwrap_or_default()
    }

    /// The index of the environment that the trial with this number ran in.
    pub(crate) fn environment_of(&self, number: u32) -> usize {
        let later = self.environments.0.iter().skip(1);
        later.take_while(|(first, _)| *first <= number).count()
    }

    /// Whether the trial with this number ran after the latest change of kernel, program or host.
    pub(crate) fn is_current(&self, number: u32) -> bool {
        self.environment_of(number) == self.environment_of(u32::MAX)
    }

    pub fn phase(&self, phase: Phase) -> impl Iterator<Item = &TrialRecord> {
        self.trials.iter().filter(move |trial| trial.phase == phase)
    }

    pub fn finished_search(&self) -> impl Iterator<Item = &TrialRecord> {
        self.phase(Phase::Search)
            .filter(|trial| trial.is_finished())
    }

    /// Whether a search trial has had this configuration, finished or not.
    pub fn has_tried(&self, config: &Config) -> bool {
        self.phase(Phase::Search)
            .any(|trial| trial.config == *config)
    }

    /// The configuration that the search ended on, unless the search has gone on since.
    pub fn candidate(&self) -> Option<&Candidate> {
        let count = || self.phase(Phase::Search).count();
        (self.candidate.as_ref()).filter(|candidate| candidate.after_trials as usize == count())
    }

    pub fn search(&self) -> Search {
        let spec = &self.spec;
        Search::new(
            self.space().clone(),
            spec.search.strategy,
            spec.session.seed,
        )
        .with_budget(spec.session.trials as usize)
        .with_priors(self.priors.0.clone())
    }

    /// The search's runs of the default configuration.
    pub fn baselines(&self) -> impl Iterator<Item = &TrialRecord> {
        self.phase(Phase::Search)
            .filter(|trial| trial.config == self.default)
    }

    /// The run time of the first default run that worked.
    pub(crate) fn default_seconds(&self) -> Option<f64> {
        let mut working = self.baselines().filter(|trial| trial.value.is_some());
        working.find_map(|trial| trial.metrics.get(SECONDS).copied())
    }

    /// Which knobs matter; `None` until there are enough trials.
    pub fn importance(&self) -> Option<Importance> {
        tiertune_search::importance(self.space(), &self.observations(), self.spec.session.seed)
    }
}
