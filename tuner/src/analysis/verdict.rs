//! Whether to deploy, what to change, and how sure that is.

use serde::Serialize;
use tiertune_search::{Agreement, Config, Observation, Value};

use super::gain::{Gain, typical};
use super::{Pair, Session};

/// What the session has shown so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Conclusion {
    /// No trial has worked.
    NoResult,
    /// The search found nothing better than the default.
    DefaultIsBest,
    /// The confirmation runs show a gain.
    Confirmed,
    /// The confirmation runs do not show a gain.
    NoGain,
    /// The best configuration failed in more confirmation runs than the default.
    Unreliable,
    /// The default never worked, and the best configuration did.
    DefaultFails,
    /// The confirmation runs were skipped or are not over.
    Unconfirmed,
}

/// A configuration and its typical value: over the confirmation runs, if there are any.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Scored {
    pub value: Option<f64>,
    pub config: Config,
}

/// A knob that the best configuration changes.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Change {
    pub knob: String,
    pub unit: String,
    pub default: Value,
    pub best: Value,
}

/// The result of a session. Its JSON is what `tune --format json` prints.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Verdict {
    /// Finished search trials.
    pub trials: usize,
    /// Those of them without a value.
    pub failed: usize,
    pub default: Scored,
    pub best: Scored,
    pub gain: Gain,
    pub conclusion: Conclusion,
    /// The best configuration, or the default if the best is not shown to be better.
    pub recommended: Config,
    pub changes: Vec<Change>,
    /// How well each prior has foretold the trials.
    pub priors: Vec<Agreement>,
    pub simulated: bool,
    /// Whether the search ended because it had tried every configuration.
    pub exhausted: bool,
}

impl Session {
    pub fn verdict(&self) -> Verdict {
        let spec = &self.header.spec;
        let observations = self.observations();
        let default = self.space().default_config();
        // A candidate with idle knobs back at their defaults has no value until it is confirmed.
        let is_measured = |config: &Config| {
            let pairs = self.pairs(config);
            let finished = pairs.iter().filter(|pair| pair.is_finished()).count();
            self.has_tried(config) || finished >= spec.session.confirm.max(1) as usize
        };
        let candidate = self.candidate().map(|candidate| candidate.config.clone());
        let best = candidate.filter(is_measured).or_else(|| self.best_tried());
        let in_search = |config: Config| {
            let runs = observations.iter().filter(|run| run.config == config);
            let value = |run: &Observation| run.cost.map(|cost| spec.objective.goal.cost(cost));
            Scored {
                value: typical(&runs.filter_map(value).collect::<Vec<_>>()),
                config,
            }
        };
        let mut best = in_search(best.unwrap_or_else(|| default.clone()));
        let mut default = in_search(default);
        let single: Vec<_> = default.value.zip(best.value).into_iter().collect();
        let mut gain = Gain::of_pairs(&single, spec.objective.goal);

        let mut pairs = self.pairs(&best.config);
        pairs.retain(Pair::is_finished);
        let values: Vec<_> = pairs
            .iter()
            .filter_map(|pair| pair.default.value.zip(pair.best.value))
            .collect();
        let failures_of_best = pairs
            .iter()
            .filter(|pair| pair.best.value.is_none())
            .count();
        let failures_of_default = pairs
            .iter()
            .filter(|pair| pair.default.value.is_none())
            .count();
        // Judging pairs as they arrive would give noise many chances to pass for a gain.
        let is_over = pairs.len() >= spec.session.confirm.max(1) as usize;

        let conclusion = if observations.iter().all(|run| run.cost.is_none()) {
            Conclusion::NoResult
        } else if best.config == default.config {
            Conclusion::DefaultIsBest
        } else if default.value.is_none() && failures_of_default == pairs.len() {
            Conclusion::DefaultFails
        } else if is_over && failures_of_best > failures_of_default {
            Conclusion::Unreliable
        } else if is_over && values.len() >= 2 {
            Conclusion::NoGain
        } else {
            Conclusion::Unconfirmed
        };
        if is_over && !values.is_empty() {
            let (defaults, bests): (Vec<_>, Vec<_>) = values.iter().copied().unzip();
            (default.value, best.value) = (typical(&defaults), typical(&bests));
            gain = Gain::of_pairs(&values, spec.objective.goal);
        }
        if conclusion == Conclusion::Unreliable {
            gain.significant = Some(false);
        }
        let conclusion = if gain.significant == Some(true) {
            Conclusion::Confirmed
        } else {
            conclusion
        };

        Verdict {
            trials: observations.len(),
            failed: observations.iter().filter(|run| run.cost.is_none()).count(),
            recommended: if conclusion.recommends_best() {
                &best
            } else {
                &default
            }
            .config
            .clone(),
            changes: self.changes(&best.config),
            default,
            best,
            gain,
            conclusion,
            priors: self.search().agreement(&observations),
            simulated: spec.backend.is_simulated(),
            exhausted: self
                .candidate()
                .is_some_and(|candidate| candidate.exhausted),
        }
    }

    /// The knobs in which `config` differs from the default.
    pub fn changes(&self, config: &Config) -> Vec<Change> {
        let changed = self.space().knobs().iter().filter_map(|knob| {
            let value = config
                .get(&knob.name)
                .filter(|value| **value != knob.default)?;
            Some(Change {
                knob: knob.name.clone(),
                unit: knob.unit.clone(),
                default: knob.default.clone(),
                best: value.clone(),
            })
        });
        changed.collect()
    }
}

impl Conclusion {
    pub fn recommends_best(self) -> bool {
        matches!(
            self,
            Self::Confirmed | Self::DefaultFails | Self::Unconfirmed
        )
    }
}

impl Verdict {
    /// The conclusion in a sentence or two.
    pub fn headline(&self) -> String {
        let times =
            |ratio: Option<f64>| ratio.map_or("?".to_owned(), |ratio| format!("{ratio:.3}x"));
        let Gain {
            ratio,
            low,
            high,
            pairs,
            ..
        } = self.gain;
        let (ratio, low, high) = (times(ratio), times(low), times(high));
        let measured = format!("{ratio} (95% interval {low} to {high}, {pairs} pairs of runs)");
        match self.conclusion {
            Conclusion::NoResult => "No trial has succeeded yet.".to_owned(),
            Conclusion::DefaultIsBest => {
                "Keep the default: the search found nothing better.".to_owned()
            }
            Conclusion::Confirmed => format!("Confirmed gain over the default: {measured}."),
            Conclusion::NoGain => format!(
                "Keep the default: no gain was confirmed. The best found measured {measured}."
            ),
            Conclusion::Unreliable => {
                "Keep the default: the best found failed when it was run again.".to_owned()
            }
            Conclusion::DefaultFails => {
                "The default fails, so there is no gain to measure. The best found works."
                    .to_owned()
            }
            Conclusion::Unconfirmed => format!(
                "Unconfirmed gain over the default: {ratio}. Without repeated runs, noise may explain it."
            ),
        }
    }
}
