//! `tiertune init`

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use tiertune_backends::host::Host;
use tiertune_workloads::builtin::Name;

use crate::host::first_spec::{Kind, Request};
use crate::output;

#[derive(clap::Args)]
pub struct Args {
    /// The spec to write; a pipe on stdout gets a copy
    #[arg(default_value = "tiertune.toml")]
    file: PathBuf,
    /// The system to tune [default: with a COMMAND, the first kernel backend that is ready; else sim]
    #[arg(long, value_parser = kind_parser(), value_name = "KIND", ignore_case = true)]
    backend: Option<Kind>,
    /// The built-in workload
    #[arg(
        long,
        value_name = "NAME",
        default_value = "gups",
        conflicts_with = "command"
    )]
    builtin: Name,
    /// Your HeMem checkout, for --backend hemem
    #[arg(long, value_name = "DIR", required_if_eq("backend", "hemem"))]
    tree: Option<PathBuf>,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
    /// Do not run the COMMAND; the spec then has no time-out and no limit on the fast tier
    #[arg(long, requires = "command")]
    no_run: bool,
    /// Your own workload. It runs once now, in the spec's folder, to learn its time and size
    #[arg(last = true)]
    command: Vec<String>,
}

fn kind_parser() -> impl TypedValueParser<Value = Kind> {
    PossibleValuesParser::new(Kind::all().map(Kind::name)).try_map(|name| name.parse::<Kind>())
}

impl Args {
    pub fn run(self) -> Result<()> {
        let request = Request {
            file: self.file,
            backend: self.backend,
            builtin: self.builtin,
            command: self.command,
            tree: self.tree,
            runs: !self.no_run,
            replaces: self.force,
        };
        let written = request.write(&Host::from_env())?;
        output::note(written.advice);
        if io::stdout().is_terminal() {
            return Ok(());
        }
        output::print(written.text)
    }
}
