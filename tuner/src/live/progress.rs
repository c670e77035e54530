//! The line that each window leaves on stderr.

use tiertune_search::Config;

use super::control::{Event, Role};
use super::log::Window;
use crate::spec::ObjectiveSpec;

/// `previous` are the settings of the window before.
pub(super) fn line(window: &Window, previous: &Config, objective: &ObjectiveSpec) -> String {
    let (role, judgement) = (window.note.role, window.note.judgement);
    let value = window
        .value
        .map_or("no value".to_owned(), |value| objective.show(value));
    let mut line = format!("window {}: {value}, {}", window.number, role.name());
    if role == Role::Candidate && window.config != *previous {
        line += &format!(" {}", differences(previous, &window.config));
    }
    if let Some(reason) = &window.outcome.reason {
        line += &format!("; {reason}");
    }
    if judgement.rollback {
        line += "; rolled back";
    }
    let phase = judgement.phase;
    line + &match judgement.event {
        None => String::new(),
        Some(Event::Adopted) => "; adopted".to_owned(),
        Some(Event::Retreated) => "; back to earlier settings".to_owned(),
        Some(Event::NewPhase) => format!("; phase {phase} begins"),
        Some(Event::KnownPhase) => format!("; phase {phase} is back"),
        Some(Event::Converged) => "; nothing is left to try".to_owned(),
    }
}

/// The values of `to` that are not those of `from`.
pub(super) fn differences(from: &Config, to: &Config) -> String {
    let changed = to
        .iter()
        .filter(|(name, value)| from.get(name) != Some(value));
    Vec::from_iter(changed.map(|(name, value)| format!("{name}={value}"))).join(" ")
}
