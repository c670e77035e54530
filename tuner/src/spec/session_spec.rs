//! The whole spec, and the checks that span its tables.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tiertune_backends::BackendTable;
use tiertune_search::Strategy;

use super::FleetTable;
use super::PriorSpec;
use super::{
    KnobSpec, LiveTable, MAX_PAIRS, MAX_TRIALS, MetricSpec, ObjectiveSpec, SearchTable,
    SessionTable, SpecError, WorkloadSpec,
};

/// A spec as it is written, with defaults filled in. Paths in it are relative to its folder.
///
/// One that uses only the keys of release 0.1 is stored exactly as that release stored it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SessionSpec {
    #[serde(default)]
    pub session: SessionTable,
    #[serde(default)]
    pub search: SearchTable,
    /// `[[workloads]]`, or `[workload]` as the only one, without a name.
    #[serde(
        rename = "workload",
        alias = "workloads",
        with = "super::workload::one_or_many"
    )]
    pub workloads: Vec<WorkloadSpec>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub metrics: BTreeMap<String, MetricSpec>,
    #[serde(default)]
    pub objective: ObjectiveSpec,
    pub backend: BackendTable,
    #[serde(default)]
    pub knobs: BTreeMap<String, KnobSpec>,
    #[serde(default)]
    pub prior: PriorSpec,
    #[serde(default)]
    pub fleet: Option<FleetTable>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub live: Option<LiveTable>,
    /// Whether the user chose `session.trials`. It is not stored.
    #[serde(skip, default = "yes")]
    pub trials_given: bool,
}

fn yes() -> bool {
    true
}

impl SessionSpec {
    /// Checks what the types cannot: ranges, and keys that depend on each other.
    pub fn check(&self) -> Result<(), SpecError> {
        self.check_for_ask()?;
        self.check_workloads()?;
        self.check_metric_sources()?;
        self.live.as_ref().map_or(Ok(()), |live| live.check(self))
    }

    /// The checks for a spec whose trials the user's own harness runs.
    pub fn check_for_ask(&self) -> Result<(), SpecError> {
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
        self.objective.check(self.backend.is_simulated())?;
        self.user_knobs()?;
        self.check_metrics()?;
        self.prior.check()?;
        self.fleet.as_ref().map_or(Ok(()), FleetTable::check)
    }

    /// Whether it has a `[live]` table.
    pub(super) fn is_live(&self) -> bool {
        self.live.is_some()
    }

    /// Whether hopeless runs are ended early. Only run time shows that before a run is over, and
    /// a slow run may still be the one that keeps the bounds or lies on the front.
    pub fn ends_early(&self) -> bool {
        self.search.end_early
            && self.search.strategy == Strategy::Auto
            && self.objective.is_run_time()
            && self.objective.subject_to.is_empty()
            && self.objective.versus.is_none()
            && !self.metrics.contains_key(tiertune_backends::SECONDS)
            && self.workloads.len() == 1
            && !self.backend.is_simulated()
    }
}
