//! `tiertune trials`

use std::collections::BTreeSet;

use anyhow::Result;
use serde::Serialize;

use super::SessionArg;
use crate::analysis::Session;
use crate::exit::bad_input;
use crate::output::{self, Format, FormatArg, Table};
use crate::store::TrialRecord;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    session: SessionArg,
    /// Print the stored end of this trial's output instead
    #[arg(long, value_name = "NUMBER")]
    log: Option<u32>,
    #[command(flatten)]
    format: FormatArg,
}

#[derive(Serialize)]
struct Row<'a> {
    #[serde(flatten)]
    trial: &'a TrialRecord,
    /// Whether it kept the bounds; null without a value.
    feasible: Option<bool>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let (store, session) = self.session.open()?;
        let Some(number) = self.log else {
            let rows = session.trials.iter().zip(session.feasibility());
            let rows: Vec<_> = rows
                .map(|(trial, feasible)| Row { trial, feasible })
                .collect();
            let is_full = self.format.format == Format::Csv;
            return self.format.print(&rows, || table(&session, &rows, is_full));
        };
        if !session.trials.iter().any(|trial| trial.number == number) {
            return Err(bad_input(format_args!(
                "there is no trial {number}; the session has {}",
                session.trials.len()
            )));
        }
        let logs = store.logs(number)?;
        if self.format.format == Format::Json {
            return output::print_json(&logs);
        }
        let [stdout, stderr] =
            [logs.stdout, logs.stderr].map(|text| output::last_lines(&text, usize::MAX));
        output::print(format_args!(
            "--- stdout ---\n{stdout}\n--- stderr ---\n{stderr}\n"
        ))
    }
}

/// A row for each trial. The `full` form, for scripts, has every digit and every metric.
fn table(session: &Session, rows: &[Row], full: bool) -> Table {
    let knobs: Vec<&str> = session
        .space()
        .knobs()
        .iter()
        .map(|knob| knob.name.as_str())
        .collect();
    let metrics = session.trials.iter().flat_map(|trial| trial.metrics.keys());
    let spec = session.spec();
    let bounds = spec.bounds().unwrap_or_default();
    let is_bounded = |name: &&String| bounds.iter().any(|bound| bound.metric == **name);
    let metrics = metrics.filter(|name| full || is_bounded(name));
    let metrics: BTreeSet<&str> = metrics.map(String::as_str).collect();
    let (has_hosts, has_bounds) = (spec.fleet.is_some(), !bounds.is_empty());

    let first = ["number", "phase", "status", "value"];
    let last = [
        has_hosts.then_some("host"),
        has_bounds.then_some("feasible"),
        Some("note"),
    ];
    let is_fixed = |name: &str| {
        (first.iter().chain(last.iter().flatten())).any(|fixed| fixed.eq_ignore_ascii_case(name))
    };
    // Scripts find the fixed columns and the metrics by name, so it is a knob that gives way.
    let column = |kind: &str, name: &str, is_taken: bool| match is_taken || is_fixed(name) {
        true => format!("{kind}.{name}"),
        false => name.to_owned(),
    };
    let header = (first.map(str::to_owned).into_iter())
        .chain(
            knobs
                .iter()
                .map(|knob| column("knob", knob, metrics.contains(knob))),
        )
        .chain(metrics.iter().map(|metric| column("metric", metric, false)))
        .chain(last.into_iter().flatten().map(str::to_owned));
    let mut table = Table::new(header);
    for &Row { trial, feasible } in rows {
        let number = |value: Option<f64>| {
            value.map_or(String::new(), |value| {
                if full {
                    value.to_string()
                } else {
                    output::number(value)
                }
            })
        };
        let mut row = vec![
            trial.number.to_string(),
            trial.phase.to_string(),
            trial.status.to_string(),
            number(trial.value),
        ];
        row.extend(knobs.iter().map(|knob| {
            trial
                .config
                .get(knob)
                .map_or(String::new(), ToString::to_string)
        }));
        row.extend(
            metrics
                .iter()
                .map(|&metric| number(trial.metrics.get(metric).copied())),
        );
        row.extend(has_hosts.then(|| trial.host.clone().unwrap_or_default()));
        row.extend(has_bounds.then(|| feasible.map(|it| it.to_string()).unwrap_or_default()));
        row.push(match &trial.reason {
            Some(reason) => reason.clone(),
            None if !trial.is_finished() => "running, or cut off".to_owned(),
            None => trial.origin.clone(),
        });
        table.row(row);
    }
    table
}
