//! The tuner's state in Prometheus's text format, for node_exporter's textfile collector.

use std::fs::Permissions;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use tiertune_search::{Config, Value};

use super::control::Controller;
use super::log::Window;

pub(super) fn render(window: &Window, controller: &Controller) -> String {
    let (judgement, flag) = (window.note.judgement, |is_set: bool| {
        f64::from(u8::from(is_set))
    });
    let best = controller.phases().pop();
    let ended = window.note.started as f64 + window.wall.as_secs_f64();
    let figures = [
        (
            "windows_total",
            "Windows that were judged",
            Some(controller.windows() as f64),
        ),
        (
            "rollbacks_total",
            "Settings given up for breaching the guard",
            Some(controller.rollbacks() as f64),
        ),
        (
            "last_window_timestamp_seconds",
            "When the last window ended",
            Some(ended.round()),
        ),
        (
            "phase",
            "The phase of the load",
            Some(judgement.phase.into()),
        ),
        (
            "converged",
            "Whether nothing is left to try in this phase",
            Some(flag(controller.is_converged())),
        ),
        (
            "breach",
            "Whether the last window breached the guard",
            Some(flag(judgement.breach)),
        ),
        (
            "guard_slack_ratio",
            "The room left by the tightest guard, as a share of its limit",
            judgement.slack,
        ),
        (
            "objective",
            "The objective in the last window",
            window.value,
        ),
        (
            "gain_ratio",
            "How many times better than the default the best settings seem",
            best.map(|it| it.ratio),
        ),
    ];
    let mut text = String::new();
    for (name, help, value) in figures {
        if let Some(value) = value.filter(|value| value.is_finite()) {
            text += &format!("{}tiertune_live_{name} {value}\n", heading(name, help));
        }
    }
    text + &knobs("knob", "The settings of the last window", &window.config)
        + &knobs(
            "best_knob",
            "The best settings of this phase",
            &controller.best(),
        )
}

fn heading(name: &str, help: &str) -> String {
    let kind = if name.ends_with("_total") {
        "counter"
    } else {
        "gauge"
    };
    format!("# HELP tiertune_live_{name} {help}\n# TYPE tiertune_live_{name} {kind}\n")
}

/// A choice among words is a label, with the value 1.
fn knobs(name: &str, help: &str, config: &Config) -> String {
    let quoted = |text: &str| {
        text.replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('\n', "\\n")
    };
    let line = |(knob, value): (&str, &Value)| {
        let rest = match value {
            Value::Choice(word) => format!(",choice=\"{}\"}} 1", quoted(word)),
            Value::Bool(flag) => format!("}} {}", u8::from(*flag)),
            number => format!("}} {number}"),
        };
        format!("tiertune_live_{name}{{knob=\"{}\"{rest}\n", quoted(knob))
    };
    heading(name, help) + &config.iter().map(line).collect::<String>()
}

/// Replaces a file in one step, so that no reader sees half of it.
pub(super) fn replace(path: &Path, text: &str) -> io::Result<()> {
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    let mut file = tempfile::NamedTempFile::new_in(folder.unwrap_or(Path::new(".")))?;
    file.write_all(text.as_bytes())?;
    file.as_file()
        .set_permissions(Permissions::from_mode(0o644))?;
    file.persist(path).map(drop).map_err(|error| error.error)
}
