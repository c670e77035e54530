//! `[prior]`: where knowledge from before the real trials comes from.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tiertune_backends::Source;
use tiertune_backends::sim::Machine;
use tiertune_probes::Kind;
use tiertune_workloads::builtin::{Name, Options};

use super::{SpecError, WorkloadSpec};

const MAX_TRIALS: u32 = 10_000;
const MAX_SESSIONS: usize = 16;

/// `[prior]`
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PriorSpec {
    /// Unless given, whatever the backend and the workload allow is used.
    pub enabled: Option<bool>,
    pub machine: Option<Machine>,
    /// Stands for the workload in the model, as `builtin` does.
    pub trace: Option<PathBuf>,
    pub builtin: Option<Name>,
    /// Of the built-in.
    pub options: Options,
    /// Folders of earlier sessions.
    pub sessions: Vec<PathBuf>,
    /// Simulated trials; 0 leaves Z-Method alone.
    pub trials: Option<u32>,
    /// Records the workload; unless given, the best that sees reads.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub probe: Option<Kind>,
    /// `false` records and simulates nothing, and leaves the other priors.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model: Option<bool>,
}

/// A [`PriorSpec`] with the keys of release 0.1.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PriorTable {
    pub enabled: Option<bool>,
    pub machine: Option<Machine>,
    pub trace: Option<PathBuf>,
    pub builtin: Option<Name>,
    pub options: Options,
    pub sessions: Vec<PathBuf>,
    pub trials: Option<u32>,
}

impl From<PriorTable> for PriorSpec {
    fn from(table: PriorTable) -> Self {
        Self {
            enabled: table.enabled,
            machine: table.machine,
            trace: table.trace,
            builtin: table.builtin,
            options: table.options,
            sessions: table.sessions,
            trials: table.trials,
            probe: None,
            model: None,
        }
    }
}

fn bad(problem: impl ToString) -> SpecError {
    SpecError::table("prior", problem)
}

impl PriorSpec {
    pub(super) fn to_released(&self) -> PriorTable {
        PriorTable {
            enabled: self.enabled,
            machine: self.machine,
            trace: self.trace.clone(),
            builtin: self.builtin,
            options: self.options.clone(),
            sessions: self.sessions.clone(),
            trials: self.trials,
        }
    }

    pub(super) fn check(&self) -> Result<(), SpecError> {
        if self.trials.is_some_and(|trials| trials > MAX_TRIALS) {
            return Err(bad(format!("`trials` must be at most {MAX_TRIALS}")));
        }
        if self.sessions.len() > MAX_SESSIONS {
            return Err(bad(format!(
                "`sessions` takes at most {MAX_SESSIONS} folders"
            )));
        }
        if self.probe.is_some() && (self.trace.is_some() || self.builtin.is_some()) {
            return Err(bad(
                "`probe` records the workload, which `trace` or `builtin` stands for; give one of them",
            ));
        }
        if self.probe == Some(Kind::PageFaults) {
            return Err(bad(
                "the page-faults probe cannot tell hot pages from cold ones; name another `probe`",
            ));
        }
        if let Some(machine) = &self.machine {
            machine.check().map_err(bad)?;
        }
        self.source(Path::new("")).map(drop)
    }

    /// What stands for the workload, if anything does; paths are taken from `dir`.
    pub(crate) fn source(&self, dir: &Path) -> Result<Option<Source>, SpecError> {
        if self.trace.is_some() && self.builtin.is_some() {
            return Err(bad("give `trace` or `builtin`, not both"));
        }
        let workload = WorkloadSpec {
            builtin: self.builtin,
            options: self.options.clone(),
            trace: self.trace.clone(),
            ..WorkloadSpec::default()
        };
        if workload == WorkloadSpec::default() {
            return Ok(None);
        }
        workload.source(dir).map(Some).map_err(|error| match error {
            SpecError::Table { problem, .. } => bad(problem),
            other => other,
        })
    }

    /// Whether the table says anything about the model, and so expects one to be searched.
    pub(crate) fn asks_for_model(&self) -> bool {
        self.machine.is_some()
            || self.trace.is_some()
            || self.builtin.is_some()
            || self.trials.is_some()
            || self.probe.is_some()
            || self.model == Some(true)
            || (self.enabled == Some(true) && self.sessions.is_empty())
    }
}
