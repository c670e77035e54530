//! `tiertune knobs`

use anyhow::Result;
use serde::Serialize;
use tiertune_backends::BackendSpec;
use tiertune_input::did_you_mean;
use tiertune_search::{Domain, Knob, Value};

use crate::exit::{OrBadInput, bad_input};
use crate::output::{self, FormatArg, Table};

#[derive(clap::Args)]
pub struct Args {
    /// A backend's `kind`, such as sim, linux or hmsdk
    backend: String,
    /// For sim: the policy that is modelled
    #[arg(long)]
    policy: Option<String>,
    #[command(flatten)]
    format: FormatArg,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let kind = self.backend.to_lowercase();
        let kinds = BackendSpec::all().map(|backend| backend.kind());
        let Some(mut backend) = BackendSpec::all()
            .into_iter()
            .find(|backend| backend.kind() == kind)
        else {
            return Err(bad_input(format_args!(
                "there is no backend `{kind}` among {}{}",
                kinds.join(", "),
                did_you_mean(&kind, kinds)
            )));
        };
        match (&mut backend, self.policy) {
            (_, None) => {}
            (BackendSpec::Sim(sim), Some(policy)) => {
                let table = serde_json::json!({ "policy": policy.to_lowercase() });
                *sim = serde_json::from_value(table).or_bad_input()?;
            }
            (_, Some(_)) => return Err(bad_input("--policy belongs to the sim backend")),
        }
        let space = backend.system().space()?;
        if space.knobs().is_empty() {
            output::note(
                "This backend has no knobs of its own: the spec declares them as [knobs.NAME].",
            );
        }
        self.format
            .print(&rows(space.knobs()), || table(space.knobs()))?;
        space
            .constraints()
            .iter()
            .for_each(|constraint| output::note(format_args!("constraint: {constraint}")));
        Ok(())
    }
}

/// A knob under the keys that a spec uses for it.
#[derive(Serialize)]
pub struct Row<'a> {
    name: &'a str,
    default: &'a Value,
    unit: &'a str,
    help: &'a str,
    #[serde(flatten)]
    values: Values<'a>,
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Values<'a> {
    Integer {
        min: i64,
        max: i64,
        step: i64,
        log: bool,
    },
    Float {
        min: f64,
        max: f64,
        step: Option<f64>,
        log: bool,
    },
    Boolean,
    Choice {
        choices: &'a [Value],
    },
    Pinned {
        value: &'a Value,
    },
}

pub fn rows(knobs: &[Knob]) -> Vec<Row<'_>> {
    (knobs.iter())
        .map(|knob| Row {
            name: &knob.name,
            default: &knob.default,
            unit: &knob.unit,
            help: &knob.help,
            values: match &knob.domain {
                &Domain::Int {
                    min,
                    max,
                    step,
                    log,
                } => Values::Integer {
                    min,
                    max,
                    step,
                    log,
                },
                &Domain::Float {
                    min,
                    max,
                    step,
                    log,
                } => Values::Float {
                    min,
                    max,
                    step,
                    log,
                },
                Domain::Bool => Values::Boolean,
                Domain::Choice(choices) => Values::Choice { choices },
                Domain::Pinned(value) => Values::Pinned { value },
            },
        })
        .collect()
}

pub fn table(knobs: &[Knob]) -> Table {
    let mut table = Table::new(["knob", "default", "range", "unit", "help"]);
    for knob in knobs {
        table.row([
            &knob.name,
            &knob.default.to_string(),
            &knob.domain.to_string(),
            &knob.unit,
            &knob.help,
        ]);
    }
    table
}
