//! The windows in a session's folder. Each is a trial with a note, and only the latest are kept.

use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use tiertune_backends::Outcome;
use tiertune_search::Config;

use super::control::{Controller, Judgement, Memory, PhaseResult, Role};
use crate::store::{LiveResult, Part, Phase, Store, StoreError, TrialRecord};

/// While nothing happens, what the controller knows is stored once in so many windows.
const QUIET_WINDOWS: u32 = 20;

/// The note of each window. This and the parts below are stored formats.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LiveWindow {
    /// In seconds since 1970.
    pub started: u64,
    pub role: Role,
    pub judgement: Judgement,
}

/// The phases that are remembered. The present one is the last.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LivePhases(pub Vec<PhaseResult>);

impl Part for LiveWindow {
    const NAME: &'static str = "live_window";
}

impl Part for LivePhases {
    const NAME: &'static str = "live_phases";
}

impl Part for Memory {
    /// It only saves exploring again, so a release that changes it changes this name.
    const NAME: &'static str = "live_memory_1";
}

/// A window that has run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Window {
    pub number: u32,
    pub config: Config,
    pub value: Option<f64>,
    pub outcome: Outcome,
    pub wall: Duration,
    pub note: LiveWindow,
}

impl Window {
    /// One that has ended just now.
    pub fn new(
        number: u32,
        (config, role): (Config, Role),
        value: Option<f64>,
        outcome: Outcome,
        wall: Duration,
        judgement: Judgement,
    ) -> Self {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let started = now.saturating_sub(wall).as_secs();
        let note = LiveWindow {
            started,
            role,
            judgement,
        };
        Self {
            number,
            config,
            value,
            outcome,
            wall,
            note,
        }
    }
}

/// Writes windows to a store.
pub struct WindowLog {
    store: Store,
    /// The windows that are kept.
    history: u32,
}

impl WindowLog {
    pub fn new(store: Store, history: u32) -> Self {
        Self { store, history }
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    pub fn add(&self, window: &Window, controller: &Controller) -> Result<(), StoreError> {
        let (
            store,
            number,
            LiveWindow {
                role, judgement, ..
            },
        ) = (&self.store, window.number, window.note);
        let record = TrialRecord {
            number,
            phase: Phase::Search,
            status: window.outcome.status,
            config: window.config.clone(),
            value: window.value,
            metrics: window.outcome.metrics.clone(),
            origin: role.name().to_owned(),
            reason: window.outcome.reason.clone(),
            pair: None,
            seed: number.into(),
            host: None,
            starts: Vec::new(),
            crashes: 0,
            wall_seconds: Some(window.wall.as_secs_f64()),
        };
        let is_quiet = controller.is_converged() && role == Role::Best && judgement.event.is_none();
        store.transaction(|| {
            store.put_trial(&record)?;
            store.put_note(number, &window.note)?;
            if judgement.breach {
                store.put_output(number, &window.outcome)?;
            }
            store.forget_before(number.saturating_sub(self.history - 1))?;
            if !is_quiet || number.is_multiple_of(QUIET_WINDOWS) {
                store.put_part(controller.memory())?;
            }
            self.put_result(controller)
        })
    }

    /// Stores the best settings of the present phase, for `export`, `apply` and `report`.
    pub fn put_result(&self, controller: &Controller) -> Result<(), StoreError> {
        let phases = controller.phases();
        let mut result = LiveResult::new(controller.best());
        result.rollbacks = controller.rollbacks();
        if let Some(phase) = phases.last() {
            (result.default_value, result.best_value) =
                (Some(phase.default_value), Some(phase.value));
            (result.ratio, result.pairs) = (Some(phase.ratio), phase.checks as usize);
            (result.low, result.high) = phase.interval.unzip();
        }
        self.store.put_part(&result)?;
        self.store.put_part(&LivePhases(phases))
    }
}
