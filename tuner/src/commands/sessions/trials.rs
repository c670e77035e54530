//! `tiertune trials`

use std::collections::BTreeSet;

use anyhow::Result;

use super::SessionArg;
use crate::analysis::Session;
use crate::exit::bad_input;
use crate::output::{self, Format, FormatArg, Table};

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

impl Args {
    pub fn run(self) -> Result<()> {
        let (store, session) = self.session.open()?;
        let Some(number) = self.log else {
            return self.format.print(&session.trials, || {
                table(&session, self.format.format == Format::Csv)
            });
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
fn table(session: &Session, full: bool) -> Table {
    let knobs: Vec<&str> = session
        .space()
        .knobs()
        .iter()
        .map(|knob| knob.name.as_str())
        .collect();
    let metrics = session.trials.iter().flat_map(|trial| trial.metrics.keys());
    let metrics: BTreeSet<&str> = metrics.filter(|_| full).map(String::as_str).collect();
    let has_hosts = session.header.spec.fleet.is_some();

    let mut header = vec!["number", "phase", "status", "value"];
    header.extend(
        knobs
            .iter()
            .chain(&metrics)
            .copied()
            .chain(has_hosts.then_some("host"))
            .chain(["note"]),
    );
    let mut table = Table::new(header);
    for trial in &session.trials {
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
        row.push(match &trial.reason {
            Some(reason) => reason.clone(),
            None if !trial.is_finished() => "running, or cut off".to_owned(),
            None => trial.origin.clone(),
        });
        table.row(row);
    }
    table
}
