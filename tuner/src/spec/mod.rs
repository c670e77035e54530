//! The spec: the TOML file that describes a tuning session.

mod bound;
mod fleet;
mod knobs;
mod live;
mod load;
mod metrics;
mod objective;
mod prior;
mod released;
mod score;
mod session_spec;
mod workload;

use std::path::PathBuf;

pub use bound::{Baseline, Baselines, Bound, Inequality, Limit};
pub use fleet::FleetTable;
pub use knobs::{KnobSpec, KnobTable};
pub use live::LiveTable;
pub use objective::{Across, Goal, ObjectiveSpec, Versus};
pub use prior::{PriorSpec, PriorTable};
pub use released::{Objective, Spec, WorkloadTable};
use serde::{Deserialize, Serialize};
pub use session_spec::SessionSpec;
pub use tiertune_backends::metrics::MetricSpec;
use tiertune_search::{Constraint, Strategy};
pub use workload::WorkloadSpec;
pub(crate) use workload::describe;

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

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
