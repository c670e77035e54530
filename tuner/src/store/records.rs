//! What a session folder has held since format version 1. These types are the stored format: see
//! docs/sessions.md before changing one.

use serde::{Deserialize, Serialize};
use tiertune_backends::host::Layout;
use tiertune_backends::{Metrics, ModelHint, Reference, Status};
use tiertune_input::Bytes;
use tiertune_search::{Config, Space};

use super::Part;
use crate::facts::{HostFacts, Identity};
use crate::spec::Spec;

/// What was known before the first trial.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub program_version: String,
    /// RFC 3339.
    pub created: String,
    pub spec: Spec,
    pub setup: Setup,
}

/// What opening the backend found out, on the host that runs the trials.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    pub space: Space,
    pub host: HostFacts,
    pub layout: Option<Layout>,
    /// SHA-256 of the trace or edge list.
    pub input_digest: Option<String>,
    pub resident_size: Option<Bytes>,
    pub references: Vec<Reference>,
    pub model: Option<ModelHint>,
    pub notices: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Phase {
    Search,
    Confirm,
}

impl std::fmt::Display for Phase {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Search => "search",
            Self::Confirm => "confirm",
        })
    }
}

/// One trial, without its logs and time line.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TrialRecord {
    /// From 1, in the order of proposal.
    pub number: u32,
    pub phase: Phase,
    /// `Interrupted` from the proposal until there is a result.
    pub status: Status,
    pub config: Config,
    pub value: Option<f64>,
    pub metrics: Metrics,
    /// Why it was proposed.
    pub origin: String,
    /// Why it has no value.
    pub reason: Option<String>,
    /// Confirmation runs with the same number are compared with each other.
    pub pair: Option<u32>,
    pub seed: u64,
    pub host: Option<String>,
    /// Where it was started and has not ended. If such a host shows a new boot id, it went down.
    pub starts: Vec<Identity>,
    /// How often a host went down during it.
    pub crashes: u32,
    /// From its start to its result, set-up included.
    pub wall_seconds: Option<f64>,
}

impl TrialRecord {
    pub fn is_finished(&self) -> bool {
        self.status != Status::Interrupted
    }
}

/// The configuration that the search ended on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Candidate {
    pub config: Config,
    /// How many search trials there were. More of them make this candidate out of date.
    pub after_trials: u32,
    /// Whether the search ended because it had tried every configuration.
    pub exhausted: bool,
}

/// Marks a session that stopped because none of its first trials worked.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct GaveUp;

/// The ends of a trial's output.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Logs {
    pub stdout: String,
    pub stderr: String,
}

impl Part for Header {
    const NAME: &'static str = "header";
}

impl Part for Candidate {
    const NAME: &'static str = "candidate";
}

impl Part for GaveUp {
    const NAME: &'static str = "gave_up";
}
