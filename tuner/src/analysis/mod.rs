//! What a session says, worked out from its store alone.

mod export;
mod gain;
mod verdict;

use std::collections::BTreeMap;

pub use export::ExportFormat;
pub use gain::Gain;
use tiertune_backends::SECONDS;
use tiertune_search::{Config, Importance, Observation, Search, Space};
pub use verdict::{Change, Conclusion, Scored, Verdict};

use crate::prior::Priors;
use crate::store::{Candidate, Header, Phase, Store, StoreError, TrialRecord};

/// A session as it stood at one moment.
#[derive(Clone, Debug)]
pub struct Session {
    pub header: Header,
    pub trials: Vec<TrialRecord>,
    pub(crate) candidate: Option<Candidate>,
    pub(crate) priors: Priors,
}

/// The two runs of a confirmation pair, finished or not.
#[derive(Clone, Copy, Debug)]
pub struct Pair<'a> {
    pub default: &'a TrialRecord,
    pub best: &'a TrialRecord,
}

impl Pair<'_> {
    pub fn is_finished(&self) -> bool {
        self.default.is_finished() && self.best.is_finished()
    }
}

impl Session {
    pub fn load(store: &Store) -> Result<Self, StoreError> {
        let session = store.together(|| {
            Ok(Self {
                header: store.part()?.ok_or_else(|| store.no_session())?,
                trials: store.trials()?,
                candidate: store.part()?,
                priors: store.part()?.unwrap_or_default(),
            })
        })?;
        // The folder may come from anywhere, and its values end up in exports and on hosts.
        let candidate = session.candidate.iter().map(|candidate| &candidate.config);
        for config in session
            .trials
            .iter()
            .map(|trial| &trial.config)
            .chain(candidate)
        {
            session
                .space()
                .check(config)
                .map_err(|error| store.damaged(error))?;
        }
        if !session
            .trials
            .iter()
            .zip(1..)
            .all(|(trial, number)| trial.number == number)
        {
            return Err(store.damaged("its trials are not numbered in order"));
        }
        Ok(session)
    }

    pub fn space(&self) -> &Space {
        &self.header.setup.space
    }

    pub fn phase(&self, phase: Phase) -> impl Iterator<Item = &TrialRecord> {
        self.trials.iter().filter(move |trial| trial.phase == phase)
    }

    pub fn finished_search(&self) -> impl Iterator<Item = &TrialRecord> {
        self.phase(Phase::Search)
            .filter(|trial| trial.is_finished())
    }

    /// The configuration that the search ended on, unless the search has gone on since.
    pub fn candidate(&self) -> Option<&Candidate> {
        let count = self.phase(Phase::Search).count();
        self.candidate
            .as_ref()
            .filter(|candidate| candidate.after_trials as usize == count)
    }

    pub fn search(&self) -> Search {
        let spec = &self.header.spec;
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
        let default = self.space().default_config();
        self.phase(Phase::Search)
            .filter(move |trial| trial.config == default)
    }

    /// The run time of the first default run that worked.
    pub(crate) fn default_seconds(&self) -> Option<f64> {
        let mut working = self.baselines().filter(|trial| trial.value.is_some());
        working.find_map(|trial| trial.metrics.get(SECONDS).copied())
    }

    /// The finished search trials as the search sees them: as costs, and on one host's scale.
    pub fn observations(&self) -> Vec<Observation> {
        let spec = &self.header.spec;
        let baselines: Vec<(&Option<String>, f64)> = (self.baselines())
            .filter(|_| spec.fleet.is_some())
            .filter_map(|trial| Some((&trial.host, trial.value?)))
            .collect();
        let on_first_hosts_scale = |trial: &TrialRecord, value: f64| {
            let own = baselines.iter().find(|(host, _)| **host == trial.host);
            match (own, baselines.first()) {
                (Some(&(_, own)), Some(&(_, first))) if own > 0.0 && first > 0.0 => {
                    value * (first / own)
                }
                (Some(&(_, own)), Some(&(_, first))) => value + (first - own),
                _ => value,
            }
        };
        (self.finished_search())
            .map(|trial| Observation {
                config: trial.config.clone(),
                cost: trial
                    .value
                    .map(|value| spec.objective.goal.cost(on_first_hosts_scale(trial, value))),
            })
            .collect()
    }

    /// The configuration of the search trial with the best value.
    pub fn best_tried(&self) -> Option<Config> {
        let scored = self
            .observations()
            .into_iter()
            .filter_map(|run| Some((run.cost?, run.config)));
        scored
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, config)| config)
    }

    /// Whether a search trial has had this configuration, finished or not.
    pub fn has_tried(&self, config: &Config) -> bool {
        self.phase(Phase::Search)
            .any(|trial| trial.config == *config)
    }

    /// The confirmation pairs that compare `best` with the default.
    pub fn pairs(&self, best: &Config) -> Vec<Pair<'_>> {
        let mut by_number: BTreeMap<u32, Vec<&TrialRecord>> = BTreeMap::new();
        for trial in &self.trials {
            if let Some(pair) = trial.pair {
                by_number.entry(pair).or_default().push(trial);
            }
        }
        let pair = |runs: Vec<_>| match runs[..] {
            [first, second] => [
                Pair {
                    default: first,
                    best: second,
                },
                Pair {
                    default: second,
                    best: first,
                },
            ]
            .into_iter()
            .find(|pair| pair.best.config == *best),
            _ => None,
        };
        by_number.into_values().filter_map(pair).collect()
    }

    /// Whether the default has failed in the search and in two pairs, and has never worked. More
    /// pairs would then only spend runs.
    pub fn default_keeps_failing(&self) -> bool {
        let default = self.space().default_config();
        let runs = || {
            self.trials
                .iter()
                .filter(|trial| trial.is_finished() && trial.config == default)
        };
        let in_pairs = runs().filter(|trial| trial.pair.is_some()).count();
        in_pairs >= 2 && runs().all(|trial| trial.value.is_none())
    }

    /// Which knobs matter; `None` until there are enough trials.
    pub fn importance(&self) -> Option<Importance> {
        tiertune_search::importance(
            self.space(),
            &self.observations(),
            self.header.spec.session.seed,
        )
    }
}
