//! `[prior]`: where knowledge from before the real trials comes from.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tiertune_backends::Source;
use tiertune_backends::sim::Machine;
use tiertune_workloads::builtin::{Name, Options};

use crate::spec::{SpecError, WorkloadTable};

const MAX_TRIALS: u32 = 10_000;
const MAX_SESSIONS: usize = 16;

/// `[prior]`
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PriorTable {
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
}

fn bad(problem: impl ToString) -> SpecError {
    SpecError::table("prior", problem)
}

impl PriorTable {
    pub(crate) fn check(&self) -> Result<(), SpecError> {
        if self.trials.is_some_and(|trials| trials > MAX_TRIALS) {
            return Err(bad(format!("`trials` must be at most {MAX_TRIALS}")));
        }
        if self.sessions.len() > MAX_SESSIONS {
            return Err(bad(format!(
                "`sessions` takes at most {MAX_SESSIONS} folders"
            )));
        }
        if let Some(machine) = &self.machine {
            machine.check().map_err(bad)?;
        }
        self.source(Path::new("")).map(drop)
    }

    /// What stands for the workload, if anything does; paths are taken from `dir`.
    pub(super) fn source(&self, dir: &Path) -> Result<Option<Source>, SpecError> {
        if self.trace.is_some() && self.builtin.is_some() {
            return Err(bad("give `trace` or `builtin`, not both"));
        }
        let workload = WorkloadTable {
            builtin: self.builtin,
            options: self.options.clone(),
            trace: self.trace.clone(),
            ..WorkloadTable::default()
        };
        if workload == WorkloadTable::default() {
            return Ok(None);
        }
        workload.source(dir).map(Some).map_err(|error| match error {
            SpecError::Table { problem, .. } => bad(problem),
            other => other,
        })
    }

    /// Whether the table says anything about the model, and so expects one to be searched.
    pub(super) fn asks_for_model(&self) -> bool {
        self.machine.is_some()
            || self.trace.is_some()
            || self.builtin.is_some()
            || self.trials.is_some()
            || (self.enabled == Some(true) && self.sessions.is_empty())
    }
}
