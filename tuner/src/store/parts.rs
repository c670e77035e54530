//! The parts that a session may lack. These types are the stored format: see docs/sessions.md
//! before changing one.

use serde::{Deserialize, Serialize};
use tiertune_backends::host::Survey;
use tiertune_backends::{Metrics, ReferenceKind};
use tiertune_search::{Config, Prior};

use super::Part;
use crate::facts::Environment;
use crate::spec::SessionSpec;

/// The priors of a session. They are stored once, so that a resumed session goes on alike.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Priors(pub Vec<Prior>);

/// What opening the backend found out, beside the [`Setup`](super::Setup).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct BackendFacts {
    /// The host's files as they were found.
    pub survey: Option<Survey>,
    /// The knobs that can act only by moving pages between tiers.
    pub tiering_knobs: Vec<String>,
    /// The reference runs that the host allows.
    pub reference_kinds: Vec<ReferenceKind>,
}

/// Something that a reader of the result should know.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    pub kind: EventKind,
    /// The number of the latest trial when it first happened.
    pub after_trial: u32,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum EventKind {
    /// A warning that `tune` printed.
    Warning,
    /// A change of kernel, program or host.
    Change,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Events(pub Vec<Event>);

impl Events {
    /// A flapping host can warn without end; the earliest warnings are kept.
    const MAX_WARNINGS: usize = 200;

    /// Returns whether the event is news.
    pub fn add(&mut self, kind: EventKind, after_trial: u32, text: String) -> bool {
        let is_known = self.0.iter().any(|event| event.text == text);
        let is_news = kind == EventKind::Change || !is_known && self.0.len() < Self::MAX_WARNINGS;
        if is_news {
            self.0.push(Event {
                kind,
                after_trial,
                text,
            });
        }
        is_news
    }
}

/// Each environment that the session has run in, after the number of its first trial.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Environments(pub Vec<(u32, Environment)>);

/// A decision to run confirmation pairs. It is stored before the first of them, so that no test
/// can be fitted to its results.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Round {
    pub config: Config,
    /// Its pairs are those from this trial up to the next round's.
    pub first_trial: u32,
    /// The spec's `confirm` at the time.
    pub confirm: u32,
    /// How many search trials there were.
    pub after_trials: u32,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Rounds(pub Vec<Round>);

/// A run that no configuration gives, such as one with no limit on the fast tier.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ReferenceRun {
    pub kind: ReferenceKind,
    /// The index of the environment that it ran in.
    pub environment: usize,
    /// `None` if it failed.
    pub value: Option<f64>,
    pub metrics: Metrics,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ReferenceRuns(pub Vec<ReferenceRun>);

/// The note of a trial that was ended because it could not win.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct EndedEarly {
    /// What its value would at least have been.
    pub at_least: f64,
}

/// Marks a search that ended because the gain left to find was below the noise.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct StoppedEarly;

/// What live tuning has found. It compares windows by rules of its own, so it stores its result.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LiveResult {
    pub config: Config,
    pub default_value: Option<f64>,
    pub best_value: Option<f64>,
    pub ratio: Option<f64>,
    pub low: Option<f64>,
    pub high: Option<f64>,
    pub pairs: usize,
    pub rollbacks: u64,
}

impl LiveResult {
    pub fn new(config: Config) -> Self {
        Self {
            config,
            ..Self::default()
        }
    }
}

macro_rules! parts {
    ($($type:ty => $name:literal,)*) => {$(
        impl Part for $type {
            const NAME: &'static str = $name;
        }
    )*};
}

parts! {
    SessionSpec => "spec",
    Priors => "priors",
    BackendFacts => "backend",
    Events => "events",
    Environments => "environments",
    Rounds => "rounds",
    ReferenceRuns => "references",
    EndedEarly => "ended_early",
    StoppedEarly => "stopped_early",
    LiveResult => "live_result",
}
