//! `tiertune knobs`

use anyhow::Result;
use serde::Serialize;
use tiertune_backends::sim::SimPolicy;
use tiertune_backends::{MECHANISMS, Row as Mechanism};
use tiertune_input::did_you_mean;
use tiertune_search::{Domain, Knob, Space, Value};

use crate::exit::{OrBadInput, bad_input};
use crate::output::{self, FormatArg, Table};

#[derive(clap::Args)]
pub struct Args {
    /// A backend's `kind` or an entry of `with`, such as sim, linux, hmsdk or thp
    backend: String,
    /// For sim: the policy that is modelled
    #[arg(long)]
    policy: Option<String>,
    #[command(flatten)]
    format: FormatArg,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let (space, searched) = spaces(&self.backend.to_lowercase(), self.policy.as_deref())?;
        if space.knobs().is_empty() {
            output::note(
                "This backend has no knobs of its own: the spec declares them as [knobs.NAME].",
            );
        }
        let mut rows = rows(space.knobs());
        for row in &mut rows {
            row.when = space.condition(row.name).map(ToString::to_string);
            row.optional = searched.knob(row.name).is_none();
        }
        self.format.print(&rows, || table_of(&rows))?;
        space
            .constraints()
            .iter()
            .for_each(|constraint| output::note(format_args!("constraint: {constraint}")));
        Ok(())
    }
}

/// All knobs of a backend, and those that are searched without a table in the spec.
fn spaces(name: &str, policy: Option<&str>) -> Result<(Space, Space)> {
    if name == "sim" {
        let policy = policy.map(|policy| policy.to_lowercase().parse::<SimPolicy>());
        let space = policy
            .transpose()
            .or_bad_input()?
            .unwrap_or_default()
            .space()?;
        return Ok((space.clone(), space));
    }
    let names = || {
        ["sim"]
            .into_iter()
            .chain(MECHANISMS.iter().map(|row| row.name))
    };
    match (Mechanism::named(name), policy) {
        (Some(row), None) => Ok((row.whole_space()?, row.space()?)),
        (Some(_), Some(_)) => Err(bad_input("--policy belongs to the sim backend")),
        (None, _) => Err(bad_input(format_args!(
            "there is no backend `{name}` among {}{}",
            Vec::from_iter(names()).join(", "),
            did_you_mean(name, names())
        ))),
    }
}

/// A knob under the keys that a spec uses for it.
#[derive(Serialize)]
pub struct Row<'a> {
    name: &'a str,
    default: &'a Value,
    unit: &'a str,
    help: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    when: Option<String>,
    /// Whether it is searched only when the spec has a table for it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    optional: bool,
    #[serde(skip)]
    domain: &'a Domain,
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
            when: None,
            optional: false,
            domain: &knob.domain,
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
    table_of(&rows(knobs))
}

fn table_of(rows: &[Row]) -> Table {
    let mut table = Table::new(["knob", "default", "range", "unit", "help"]);
    for row in rows {
        let when = row.when.as_ref().map(|when| format!(" (when {when})"));
        let optional = if row.optional { " (optional)" } else { "" };
        let help = format!("{}{}{optional}", row.help, when.unwrap_or_default());
        let [default, domain] = [row.default.to_string(), row.domain.to_string()];
        table.row([row.name, &default, &domain, row.unit, &help]);
    }
    table
}
