//! What a tiering system must provide to be tuned.

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_search::{Config, Knob, Space};

use crate::host::{Host, Layout, Survey};
use crate::{BackendError, Outcome, Reference, Trial, Workload};

/// A tiering system as a spec describes it, before any host is involved.
pub trait System {
    /// Every knob that the system can have, on any host. It reads neither the host nor any file.
    fn space(&self) -> Result<Space, BackendError>;

    /// Checks the host and the workload. It only reads, so `doctor` and `--dry-run` can call it.
    fn open(&self, context: &Context) -> Result<Box<dyn Backend>, BackendError>;
}

/// What a backend is opened with.
#[derive(Clone, Debug)]
pub struct Context {
    pub host: Host,
    /// Its `dir` is also where relative paths in the `[backend]` table start from.
    pub workload: Workload,
}

/// A tiering system that is ready to run trials on this host.
pub trait Backend: Send {
    /// The knobs that mean something here, with this host's defaults.
    fn space(&self) -> Result<Space, BackendError>;

    /// Knobs that join the search only when the spec has a table for them, such as `fast_size`.
    fn optional_knobs(&self) -> Vec<Knob> {
        Vec::new()
    }

    /// The knobs that can act only by moving pages between the tiers.
    fn tiering_knobs(&self) -> Vec<String> {
        Vec::new()
    }

    /// What the user should know before the first trial, such as knobs that were left out.
    fn notices(&self, _space: &Space) -> Vec<String> {
        Vec::new()
    }

    /// The changes that a trial of `config` would make, a line each. It makes none.
    fn changes(&self, config: &Config) -> Result<Vec<String>, BackendError>;

    /// Applies the configuration and runs the workload. The first call takes the host-wide lock.
    ///
    /// What is wrong with this configuration alone is a failed [`Outcome`]. An error ends the
    /// session.
    fn run(&mut self, trial: &Trial) -> Result<Outcome, BackendError>;

    /// Puts the host back. It is called after success, error and signal alike.
    fn close(&mut self) -> Result<(), BackendError> {
        Ok(())
    }

    /// Leaves `config` in force until `restore`, and returns the changes. It runs no command.
    fn apply(&mut self, _config: &Config) -> Result<Vec<String>, BackendError> {
        Err(BackendError::Spec(
            "this backend has no host settings to leave in force; use `tiertune export`".into(),
        ))
    }

    /// The facts of this host that exports need; the session stores them.
    fn layout(&self) -> Option<Layout> {
        None
    }

    /// The host's settings as they were found, which exports need too; the session stores them.
    fn survey(&self) -> Option<Survey> {
        None
    }

    /// The reference runs that this host allows.
    fn reference_kinds(&self) -> Vec<ReferenceKind> {
        Vec::new()
    }

    /// Runs the workload as one of [`reference_kinds`](Self::reference_kinds), with the rest of
    /// the trial's configuration in force.
    fn run_reference(
        &mut self,
        kind: ReferenceKind,
        _trial: &Trial,
    ) -> Result<Outcome, BackendError> {
        let problem = format!("this backend has no `{}` run", kind.name());
        Err(BackendError::Spec(problem))
    }

    /// Yardsticks that no configuration gives, such as a clairvoyant placement.
    fn references(&self) -> Vec<Reference> {
        Vec::new()
    }

    /// How to simulate this backend for the prior, if it has a model.
    fn model_hint(&self) -> Option<ModelHint> {
        None
    }
}

/// A run that stands beside the default, to show what tiering can gain and lose.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ReferenceKind {
    /// No limit on the fast tier.
    AllFast,
    /// The limit, with every page left where it was first placed.
    NoTiering,
}

impl ReferenceKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::AllFast => "all_fast",
            Self::NoTiering => "no_tiering",
        }
    }
}

/// The simulated policy that stands for a real backend, and the size of its fast tier.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ModelHint {
    pub policy: crate::sim::Policy,
    /// The size, if the spec gives one.
    pub fast_size: Option<Bytes>,
    /// Otherwise the fast tier's share of the workload's resident size, from 0 to 1.
    pub fast_share: Option<f64>,
    /// The size of the fast nodes together, where they are known.
    #[serde(default)]
    pub node_size: Option<Bytes>,
    /// The agent's probe.
    #[serde(default)]
    pub probe: Option<tiertune_probes::Kind>,
}

impl ModelHint {
    pub fn new(policy: crate::sim::Policy, fast_size: Option<Bytes>) -> Self {
        Self {
            policy,
            fast_size,
            fast_share: None,
            node_size: None,
            probe: None,
        }
    }
}
