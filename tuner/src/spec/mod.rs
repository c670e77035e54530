//! The spec: the TOML file that describes a tuning session.

mod knobs;
mod load;
mod objective;
mod workload;

use std::collections::BTreeMap;
use std::path::PathBuf;

pub use knobs::KnobTable;
pub use objective::{Goal, Objective};
use serde::{Deserialize, Serialize};
use tiertune_backends::BackendSpec;
use tiertune_search::{Constraint, Strategy};
pub use workload::WorkloadTable;
pub(crate) use workload::describe;

use crate::fleet::FleetTable;
use crate::prior::PriorTable;

/// The most search trials that a session may have.
pub const MAX_TRIALS: u32 = 100_000;
/// The most confirmation pairs that a session may have.
pub const MAX_PAIRS: u32 = 1000;

/// What is wrong with a spec.
#[derive(Debug, thiserror::Error)]
pub enum SpecError {
    #[error(transparent)]
    File(#[from] tiertune_input::text::TextError),
    #[error("{}:{line}: {problem}", path.display())]
    Syntax {
        path: PathBuf,
        line: usize,
        problem: String,
    },
    #[error("cannot find the spec's folder: {0}")]
    Folder(std::io::Error),
    #[error("[{table}]: {problem}")]
    Table { table: String, problem: String },
    #[error(transparent)]
    Space(#[from] tiertune_search::SpaceError),
}

impl SpecError {
    pub(crate) fn table(table: impl Into<String>, problem: impl ToString) -> Self {
        Self::Table {
            table: table.into(),
            problem: problem.to_string(),
        }
    }
}

/// A spec as it is written, with defaults filled in. Paths in it are relative to its folder.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Spec {
    #[serde(default)]
    pub session: SessionTable,
    #[serde(default)]
    pub search: SearchTable,
    pub workload: WorkloadTable,
    #[serde(default)]
    pub objective: Objective,
    pub backend: BackendSpec,
    #[serde(default)]
    pub knobs: BTreeMap<String, KnobTable>,
    #[serde(default)]
    pub prior: PriorTable,
    #[serde(default)]
    pub fleet: Option<FleetTable>,
}

/// `[session]`
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SessionTable {
    /// Search trials, the default configuration included.
    pub trials: u32,
    pub seed: u64,
    /// Pairs of default and best runs after the search.
    pub confirm: u32,
}

impl Default for SessionTable {
    fn default() -> Self {
        Self {
            trials: 100,
            seed: 1,
            confirm: 10,
        }
    }
}

/// `[search]`
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SearchTable {
    pub strategy: Strategy,
    pub constraints: Vec<Constraint>,
    /// Whether `auto` may end a run that has already taken too long to win.
    pub end_early: bool,
}

impl Default for SearchTable {
    fn default() -> Self {
        Self {
            strategy: Strategy::Auto,
            constraints: Vec::new(),
            end_early: true,
        }
    }
}

impl Spec {
    /// Checks what the types cannot: ranges, and keys that depend on each other.
    pub fn check(&self) -> Result<(), SpecError> {
        if !(1..=MAX_TRIALS).contains(&self.session.trials) {
            return Err(SpecError::table(
                "session",
                format!("`trials` must be from 1 to {MAX_TRIALS}"),
            ));
        }
        if self.session.confirm > MAX_PAIRS {
            return Err(SpecError::table(
                "session",
                format!("`confirm` must be at most {MAX_PAIRS}"),
            ));
        }
        self.workload.check()?;
        self.objective.check(self.backend.is_simulated())?;
        self.prior.check()?;
        self.fleet.as_ref().map_or(Ok(()), FleetTable::check)
    }

    /// Whether hopeless runs are ended early. Only run time shows that before a run is over.
    pub fn ends_early(&self) -> bool {
        self.search.end_early
            && self.search.strategy == Strategy::Auto
            && self.objective.is_run_time()
            && !self.backend.is_simulated()
    }
}
