//! The confirmation pairs among a session's trials.

use std::collections::BTreeMap;

use tiertune_search::Config;

use super::Session;
use crate::store::{Phase, Round, Rounds, TrialRecord};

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

    /// The default's value and the best's, if both runs worked.
    pub fn values(&self) -> Option<(f64, f64)> {
        self.default.value.zip(self.best.value)
    }

    pub(crate) fn first_trial(&self) -> u32 {
        self.default.number.min(self.best.number)
    }
}

impl Session {
    /// The pairs of every candidate, in the order that they were begun.
    pub(super) fn all_pairs(&self) -> Vec<Pair<'_>> {
        let mut by_number: BTreeMap<u32, Vec<&TrialRecord>> = BTreeMap::new();
        for trial in &self.trials {
            if let Some(pair) = trial.pair {
                by_number.entry(pair).or_default().push(trial);
            }
        }
        let pair = |runs: Vec<_>| match runs[..] {
            [one, other] => [(one, other), (other, one)]
                .map(|(default, best)| Pair { default, best })
                .into_iter()
                .find(|pair| {
                    pair.default.config == self.default && pair.best.config != self.default
                }),
            _ => None,
        };
        by_number.into_values().filter_map(pair).collect()
    }

    /// The pairs by which `best` is judged: those since the kernel, the host, the program or its
    /// results last changed.
    pub fn pairs(&self, best: &Config) -> Vec<Pair<'_>> {
        let mut series = self.series().into_iter();
        series
            .find(|series| series.config == best)
            .map(|series| series.pairs)
            .unwrap_or_default()
    }

    /// Whether the default has failed in the search and in two pairs, and has never worked. More
    /// pairs would then only spend runs.
    pub fn default_keeps_failing(&self) -> bool {
        let runs = || {
            (self.trials.iter())
                .filter(|run| run.is_finished() && self.is_current(run.number))
                .filter(|run| run.config == self.default)
        };
        runs().all(|run| run.value.is_none())
            && runs().filter(|run| run.pair.is_some()).count() >= 2
    }

    /// Format version 1 stored no rounds. Each run of pairs with one candidate is taken for one.
    pub(super) fn rounds_of_version_1(&self) -> Rounds {
        let pairs = self.all_pairs();
        let round = |pairs: &[Pair]| {
            let first_trial = pairs[0].first_trial();
            let earlier = self
                .phase(Phase::Search)
                .filter(|trial| trial.number < first_trial);
            Round {
                config: pairs[0].best.config.clone(),
                first_trial,
                confirm: self.spec.session.confirm.max(pairs.len() as u32),
                after_trials: earlier.count() as u32,
            }
        };
        Rounds(
            pairs
                .chunk_by(|a, b| a.best.config == b.best.config)
                .map(round)
                .collect(),
        )
    }
}
