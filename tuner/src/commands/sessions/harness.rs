//! `tiertune ask` and `tiertune tell`

use std::path::PathBuf;

use anyhow::{Result, bail};

use super::SessionArg;
use crate::harness::{self, Told};
use crate::output::{self, Format, FormatArg, Table};
use crate::spec::SessionSpec;

#[derive(clap::Args)]
pub struct AskArgs {
    /// The spec; it needs only [knobs]
    spec: PathBuf,
    /// The session's folder
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// How to print the trial
    #[arg(long, value_enum, default_value = "json")]
    format: Format,
}

impl AskArgs {
    pub fn run(self) -> Result<()> {
        let spec = SessionSpec::load_for_ask(&self.spec)?;
        let Some(trial) = harness::ask(&spec, &SessionSpec::folder(&self.spec)?, &self.out)? else {
            if self.format == Format::Json {
                output::print_json(
                    &serde_json::json!({ "number": null, "config": null, "done": true }),
                )?;
            }
            bail!(
                "no trial is left to hand out; raise `trials` in [session] to go on, if any configuration is untried"
            );
        };
        FormatArg {
            format: self.format,
        }
        .print(&trial, || {
            let mut table = Table::new(
                ["number"]
                    .into_iter()
                    .chain(trial.config.iter().map(|(name, _)| name)),
            );
            let values = trial.config.iter().map(|(_, value)| value.to_string());
            table.row([trial.number.to_string()].into_iter().chain(values));
            table
        })
    }
}

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("result").required(true).multiple(true)))]
pub struct TellArgs {
    #[command(flatten)]
    session: SessionArg,
    /// The number that `ask` gave
    number: u32,
    /// The objective's value, with or without a unit
    #[arg(long, value_name = "X", group = "result", allow_hyphen_values = true)]
    value: Option<String>,
    /// The trial has no result
    #[arg(long, group = "result", conflicts_with = "value")]
    failed: bool,
    /// Why it failed
    #[arg(long, value_name = "TEXT", requires = "failed")]
    reason: Option<String>,
    /// Another metric, such as p99=1.2ms; may be repeated
    #[arg(long, value_name = "NAME=VALUE", group = "result", value_parser = name_and_value)]
    metric: Vec<(String, String)>,
    #[command(flatten)]
    format: FormatArg,
}

fn name_and_value(text: &str) -> Result<(String, String), &'static str> {
    let split = text
        .split_once('=')
        .filter(|(name, _)| !name.trim().is_empty());
    (split.map(|(name, value)| (name.trim().to_owned(), value.to_owned())))
        .ok_or("give NAME=VALUE, such as p99=1.2ms")
}

impl TellArgs {
    pub fn run(self) -> Result<()> {
        let reason = self
            .reason
            .unwrap_or_else(|| "the harness reported a failure".to_owned());
        let told = Told {
            value: self.value,
            failure: self.failed.then_some(reason),
            metrics: self.metric,
        };
        let trial = harness::tell(&self.session.dir, self.number, &told)?;
        if let (Some(reason), false) = (&trial.reason, self.failed) {
            output::warn(format_args!(
                "trial {} counts as failed: {reason}",
                trial.number
            ));
        }
        match self.format.format {
            Format::Json => output::print_json(
                &serde_json::json!({ "number": trial.number, "status": trial.status, "value": trial.value }),
            ),
            _ => Ok(()),
        }
    }
}
