//! Between the search and the pairs: repeating single runs, and choosing what to confirm.

use anyhow::Result;
use tiertune_search::{Config, Measurement, Strategy};

use super::{Schedule, ran_on};
use crate::analysis::BASELINE;
use crate::facts::Identity;
use crate::store::{Candidate, Phase, TrialRecord};

/// The origin of a trial of the best configuration with its idle knobs at their defaults.
pub(super) const SIMPLIFIED: &str = "simplified";
/// The origin of one more run of a leading configuration.
const REPEAT: &str = "repeat";
/// The most such runs after one search.
const MAX_REPEATS: usize = 6;

impl Schedule {
    /// The runs that belong neither to the search nor to a pair.
    pub(super) fn repeats(&self) -> impl Iterator<Item = &TrialRecord> {
        let unpaired = self
            .session
            .phase(Phase::Confirm)
            .filter(|run| run.pair.is_none());
        unpaired.filter(|run| [BASELINE, REPEAT].contains(&run.origin.as_str()))
    }

    pub(super) fn add_repeats(
        &mut self,
        configs: impl IntoIterator<Item = Config>,
        origin: &str,
    ) -> Result<()> {
        let add = |config| self.add(Phase::Confirm, config, origin, None);
        let runs: Vec<_> = configs.into_iter().map(add).collect();
        Ok(self
            .store
            .transaction(|| runs.iter().try_for_each(|run| self.store.put_trial(run)))?)
    }

    /// A repeat that waits, if possible of a configuration that this host has not run.
    pub(super) fn next_repeat(&self, host: &Identity) -> Option<u32> {
        let has_run_here = |repeat: &&TrialRecord| {
            let mut runs = self.session.trials.iter().filter(|run| run.is_finished());
            runs.any(|run| run.config == repeat.config && ran_on(run, host))
        };
        let waiting = self.repeats().filter(|run| self.is_idle(run));
        waiting.min_by_key(has_run_here).map(|run| run.number)
    }

    pub(super) fn has_repeated_baseline(&self) -> bool {
        (self.repeats()).any(|run| run.origin == BASELINE && self.session.is_current(run.number))
    }

    /// Stores the candidate, or else the repeats that must run before it can be chosen.
    pub(super) fn choose_candidate(&mut self) -> Result<()> {
        let history = self.session.measurements_and_repeats();
        let leaders = self.leaders_to_repeat(&history);
        if !leaders.is_empty() {
            return self.add_repeats(leaders, REPEAT);
        }
        let (session, default) = (&self.session, self.session.default_config().clone());
        let assessment = self.search.assess(&history);
        let mut config = assessment
            .recommendation
            .or(assessment.closest)
            .unwrap_or_else(|| default.clone());
        let confirms = session.spec.session.confirm > 0;
        let has_rival = history
            .iter()
            .any(|run| run.cost.exact().is_some() && run.config != default);
        // One run of the default, and the first at that, is too little to rule out all others.
        if config == default
            && confirms
            && has_rival
            && !session.spec.backend.is_simulated()
            && !self.has_repeated_baseline()
        {
            return self.add_repeats([default], BASELINE);
        }
        let gets_pairs = confirms && session.baselines().any(|run| run.value.is_some());
        if !gets_pairs && !session.has_tried(&config) {
            config = self
                .simplified_if_as_good(&history)
                .or_else(|| session.best_tried())
                .unwrap_or(default);
        }
        let candidate = Candidate {
            config: session.without_idle_knobs(&config),
            after_trials: session.phase(Phase::Search).count() as u32,
            exhausted: self.exhausted,
        };
        self.store.put_part(&candidate)?;
        self.session.candidate = Some(candidate);
        Ok(())
    }

    fn leaders_to_repeat(&self, history: &[Measurement]) -> Vec<Config> {
        let spec = &self.session.spec;
        if spec.session.confirm == 0 || spec.search.strategy != Strategy::Auto {
            return Vec::new();
        }
        let since_search = self
            .session
            .trials
            .iter()
            .rev()
            .take_while(|run| run.phase != Phase::Search);
        let done = since_search.filter(|run| run.origin == REPEAT).count();
        let mut leaders = self.search.leaders_to_repeat(history);
        leaders.truncate(MAX_REPEATS.saturating_sub(done));
        leaders
    }

    /// The recommendation, if it has never run and this is the last trial that could measure it.
    pub(super) fn to_simplify(&self) -> Option<Config> {
        let table = &self.session.spec.session;
        let is_last = self.session.phase(Phase::Search).count() + 1 == table.trials as usize;
        (is_last && table.confirm == 0)
            .then(|| {
                self.search
                    .assess(&self.session.measurements())
                    .recommendation
            })?
            .filter(|config| !self.session.has_tried(config))
    }

    /// That recommendation, if its run kept the bounds and nearly all of the best trial's gain.
    fn simplified_if_as_good(&self, history: &[Measurement]) -> Option<Config> {
        const KEPT: f64 = 0.95;
        let trial = self
            .session
            .phase(Phase::Search)
            .filter(|trial| trial.origin == SIMPLIFIED)
            .last()?;
        let run = |config: &Config| history.iter().find(|run| run.config == *config);
        let default = run(self.session.default_config())?.cost.exact()?;
        let best = run(&self.session.best_tried()?)?.cost.exact()?;
        let simplified = run(&trial.config)
            .filter(|run| run.is_feasible())?
            .cost
            .exact()?;
        (default - simplified >= KEPT * (default - best)).then(|| trial.config.clone())
    }
}
