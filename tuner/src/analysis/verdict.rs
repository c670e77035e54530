//! The part of an [`Evaluation`] that the first release had, in the types that it had.

use serde::Serialize;
use tiertune_search::{Agreement, Config, Value};

use super::{Evaluation, Finding, Gain, Session, wording};

/// A [`Finding`], with `Infeasible` given as `NoGain`.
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

/// The result of a session without its bounds, front and cautions, which [`Evaluation`] has.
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
        self.evaluate().into()
    }

    /// The knobs in which `config` differs from the default, and that act under its other settings.
    pub fn changes(&self, config: &Config) -> Vec<Change> {
        let changes = self.space().changes(config).into_iter();
        let changes = changes.map(|(knob, value)| Change {
            knob: knob.name.clone(),
            unit: knob.unit.clone(),
            default: knob.default.clone(),
            best: value.clone(),
        });
        changes.collect()
    }
}

impl From<Evaluation> for Verdict {
    fn from(it: Evaluation) -> Self {
        Self {
            trials: it.trials,
            failed: it.failed,
            default: it.default,
            best: Scored {
                value: it.best.value,
                config: it.best.config,
            },
            gain: it.gain,
            conclusion: it.conclusion.into(),
            recommended: it.recommended,
            changes: it.changes,
            priors: it.priors,
            simulated: it.simulated,
            exhausted: it.exhausted,
        }
    }
}

impl From<Finding> for Conclusion {
    fn from(finding: Finding) -> Self {
        match finding {
            Finding::NoResult => Self::NoResult,
            Finding::DefaultIsBest => Self::DefaultIsBest,
            Finding::Confirmed => Self::Confirmed,
            Finding::NoGain | Finding::Infeasible => Self::NoGain,
            Finding::Unreliable => Self::Unreliable,
            Finding::DefaultFails => Self::DefaultFails,
            Finding::Unconfirmed => Self::Unconfirmed,
        }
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
        wording::conclusion(
            self.conclusion,
            &self.gain,
            self.default.value,
            self.best.value,
        )
    }
}
