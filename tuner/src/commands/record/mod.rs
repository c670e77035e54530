//! The commands that watch a live process.

mod agent;
mod recording;
mod subject;

use anyhow::Result;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use tiertune_probes::Kind;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Record which memory a command or a running process uses
    Record(recording::Args),
    /// Run HeMem's policy beside a command or a running process, moving its pages between tiers
    Agent(agent::Args),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Record(args) => args.run(),
            Self::Agent(args) => args.run(),
        }
    }
}

/// Reads `--probe`, and lists what each probe sees in the help.
fn probe_parser() -> impl TypedValueParser<Value = Kind> {
    let values =
        Kind::ALL.map(|kind| PossibleValue::new(kind.name()).help(format!("Sees {}", kind.sees())));
    PossibleValuesParser::new(values).try_map(|name| name.parse::<Kind>())
}
