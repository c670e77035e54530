//! The windows of live tuning, for the timeline.

use serde::Serialize;

use crate::analysis::Session;
use crate::live::LiveWindow;
use crate::live::control::Event;
use crate::output::last_lines;
use crate::store::{Store, StoreError, TrialRecord};

#[derive(Serialize)]
pub(super) struct Window {
    number: u32,
    /// Unix time.
    started: u64,
    role: &'static str,
    phase: u32,
    value: Option<f64>,
    slack: Option<f32>,
    breach: bool,
    rollback: bool,
    adopted: bool,
    reason: Option<String>,
}

/// None for a session of trials.
pub(super) fn windows(store: &Store, session: &Session) -> Result<Vec<Window>, StoreError> {
    let notes = store.notes::<LiveWindow>()?;
    let window = |trial: &TrialRecord| {
        let note = notes.get(&trial.number)?;
        Some(Window {
            number: trial.number,
            started: note.started,
            role: note.role.name(),
            phase: note.judgement.phase,
            value: trial.value,
            slack: note.judgement.slack.map(|slack| slack as f32),
            breach: note.judgement.breach,
            rollback: note.judgement.rollback,
            adopted: note.judgement.event == Some(Event::Adopted),
            reason: trial.reason.as_deref().map(|reason| last_lines(reason, 1)),
        })
    };
    Ok(session.trials.iter().filter_map(window).collect())
}
