//! The spec types of release 0.1, which can take no new keys. Each converts to its successor,
//! which holds the logic.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tiertune_backends::{BackendSpec, Metrics, Outcome, Source, Workload};
use tiertune_input::Bytes;
use tiertune_input::text;
use tiertune_input::toml::MAX_SIZE;
use tiertune_search::Config;
use tiertune_workloads::builtin::{Name, Options};
use tiertune_workloads::process::Pattern;

use super::FleetTable;
use super::PriorTable;
use super::{
    Goal, KnobTable, ObjectiveSpec, SearchTable, SessionSpec, SessionTable, SpecError, WorkloadSpec,
};

/// A spec with the keys of release 0.1. [`SessionSpec`] has all of them.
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

/// `[workload]`
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WorkloadTable {
    pub builtin: Option<Name>,
    /// Of the built-in.
    pub options: Options,
    pub trace: Option<PathBuf>,
    #[serde(deserialize_with = "super::workload::argument_list")]
    pub command: Option<Vec<String>>,
    pub env: BTreeMap<String, String>,
    #[serde(with = "tiertune_input::duration::optional")]
    pub timeout: Option<Duration>,
    pub user: Option<String>,
    /// What `ratio` is a share of.
    pub resident_size: Option<Bytes>,
}

/// `[objective]`. With nothing set, it is the run time in seconds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Objective {
    /// The first group of its last match in stdout is the value.
    pub pattern: Option<String>,
    /// A metric that the backend or the benchmark reports.
    pub metric: Option<String>,
    /// Metrics and knobs that are added to the value, each times its weight.
    pub plus: BTreeMap<String, f64>,
    pub goal: Goal,
    /// Shown after values.
    pub unit: Option<String>,
}

impl From<Spec> for SessionSpec {
    fn from(spec: Spec) -> Self {
        Self {
            session: spec.session,
            search: spec.search,
            workloads: vec![spec.workload.into()],
            metrics: BTreeMap::new(),
            objective: spec.objective.into(),
            backend: spec.backend.into(),
            knobs: (spec.knobs.into_iter())
                .map(|(name, table)| (name, table.into()))
                .collect(),
            prior: spec.prior.into(),
            fleet: spec.fleet,
            live: None,
            trials_given: true,
        }
    }
}

impl SessionSpec {
    /// The spec without the keys that [`Spec`] lacks, and with its first workload only.
    pub fn to_released(&self) -> Spec {
        let (workload, objective) = (self.workload().clone(), self.objective.clone());
        Spec {
            session: self.session.clone(),
            search: self.search.clone(),
            workload: WorkloadTable {
                builtin: workload.builtin,
                options: workload.options,
                trace: workload.trace,
                command: workload.command,
                env: workload.env,
                timeout: workload.timeout,
                user: workload.user,
                resident_size: workload.resident_size,
            },
            objective: Objective {
                pattern: objective.pattern,
                metric: objective.metric,
                plus: objective.plus,
                goal: objective.goal,
                unit: objective.unit,
            },
            backend: self.backend.primary().clone(),
            knobs: (self.knobs.iter())
                .map(|(name, table)| (name.clone(), table.to_released()))
                .collect(),
            prior: self.prior.to_released(),
            fleet: self.fleet.clone(),
        }
    }
}

impl From<WorkloadTable> for WorkloadSpec {
    fn from(table: WorkloadTable) -> Self {
        Self {
            builtin: table.builtin,
            options: table.options,
            trace: table.trace,
            command: table.command,
            env: table.env,
            timeout: table.timeout,
            user: table.user,
            resident_size: table.resident_size,
            ..Self::default()
        }
    }
}

impl From<Objective> for ObjectiveSpec {
    fn from(objective: Objective) -> Self {
        Self {
            pattern: objective.pattern,
            metric: objective.metric,
            plus: objective.plus,
            goal: objective.goal,
            unit: objective.unit,
            ..Self::default()
        }
    }
}

impl Spec {
    fn successor(&self) -> SessionSpec {
        self.clone().into()
    }

    pub fn load(path: &Path) -> Result<Self, SpecError> {
        Self::parse(&text::read(path, MAX_SIZE)?, path)
    }

    /// See [`SessionSpec::folder`].
    pub fn folder(path: &Path) -> Result<PathBuf, SpecError> {
        SessionSpec::folder(path)
    }

    /// See [`SessionSpec::parse`].
    pub fn parse(text: &str, path: &Path) -> Result<Self, SpecError> {
        super::load::parse(text, path)
    }

    /// See [`SessionSpec::check`].
    pub fn check(&self) -> Result<(), SpecError> {
        self.successor().check()
    }

    /// See [`SessionSpec::ends_early`].
    pub fn ends_early(&self) -> bool {
        self.successor().ends_early()
    }

    /// The workload as a backend takes it; `dir` is the spec's folder.
    pub fn workload_in(&self, dir: &Path) -> Result<Workload, SpecError> {
        self.successor().workload_in(dir)
    }
}

impl WorkloadTable {
    /// See [`WorkloadSpec::source`].
    pub fn source(&self, dir: &Path) -> Result<Source, SpecError> {
        WorkloadSpec::from(self.clone()).source(dir)
    }

    /// The file whose contents are part of the workload, if there is one.
    pub fn input_file(&self) -> Option<&Path> {
        self.trace.as_deref().or(self.options.edges.as_deref())
    }

    /// See [`WorkloadSpec::describe`].
    pub fn describe(&self) -> String {
        WorkloadSpec::from(self.clone()).describe()
    }
}

impl Objective {
    fn successor(&self) -> ObjectiveSpec {
        self.clone().into()
    }

    pub fn compiled_pattern(&self) -> Result<Option<Pattern>, SpecError> {
        self.successor().compiled_pattern()
    }

    pub fn is_run_time(&self) -> bool {
        self.successor().is_run_time()
    }

    /// The unit that values are shown in, if there is one.
    pub fn shown_unit(&self) -> Option<&str> {
        let implied = || self.successor().shown_unit().map(|_| "s");
        self.unit.as_deref().or_else(implied)
    }

    /// See [`ObjectiveSpec::show`].
    pub fn show(&self, value: f64) -> String {
        self.successor().show(value)
    }

    /// The value of a trial. A successful outcome without a finite value becomes a failed one.
    pub fn score(&self, outcome: &mut Outcome, config: &Config) -> Option<f64> {
        let objective = self.successor();
        super::score::or_fail(outcome, |outcome| {
            objective.read_matched(outcome)?;
            objective.of_metrics(&Self::with_knobs(&outcome.metrics, config))
        })
    }

    /// See [`ObjectiveSpec::with_knobs`].
    pub fn with_knobs(metrics: &Metrics, config: &Config) -> Metrics {
        ObjectiveSpec::with_knobs(metrics, config)
    }

    /// The value from metrics alone, or why there is none. `pattern` has no part in it.
    pub fn of_metrics(&self, metrics: &Metrics) -> Result<f64, String> {
        let mut objective = self.successor();
        objective.pattern = None;
        objective.of_metrics(metrics)
    }
}
