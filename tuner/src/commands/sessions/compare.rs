//! `tiertune compare` and `tiertune recheck`

use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde::Serialize;

use super::SessionArg;
use crate::compare::{self, Comparer, PairedResult, read_config};
use crate::output::{self, Format, FormatArg};
use crate::signals;
use crate::spec::{MAX_PAIRS, SessionSpec};

#[derive(clap::Args)]
struct Common {
    /// Run exactly this many pairs [default: up to the spec's `confirm`, until the answer is clear]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_PAIRS)))]
    pairs: Option<u32>,
    #[command(flatten)]
    format: FormatArg,
}

impl Common {
    fn pairs(&self) -> Option<usize> {
        self.pairs.map(|pairs| pairs as usize)
    }

    fn print(&self, json: &impl Serialize, result: &PairedResult, text: String) -> Result<()> {
        match self.format.format {
            Format::Table => output::print(text),
            _ => self.format.print(json, || result.table()),
        }
    }
}

/// With `--format json`, an error is printed as JSON too.
pub(super) fn or_json_error<T>(format: Format, work: impl FnOnce() -> Result<T>) -> Result<T> {
    work().inspect_err(|error| {
        if format == Format::Json {
            // The error itself matters more than a failure to print it.
            let _ = output::print_json(&serde_json::json!({ "error": format!("{error:#}") }));
        }
    })
}

#[derive(clap::Args)]
pub struct CompareArgs {
    /// The spec, a TOML file
    spec: PathBuf,
    /// A configuration as `export --as toml` writes it, or the word `default`
    a: PathBuf,
    /// The other configuration; a ratio above 1 means that it is better
    b: PathBuf,
    #[command(flatten)]
    common: Common,
}

impl CompareArgs {
    pub fn run(self) -> Result<()> {
        let (result, objective) = or_json_error(self.common.format.format, || {
            let cancel = signals::cancel_on_signals()?;
            let spec = SessionSpec::load(&self.spec)?;
            let objective = spec.objective.clone();
            let mut comparer = Comparer::open(spec, &SessionSpec::folder(&self.spec)?)?;
            let sides = [
                read_config(&self.a, comparer.space())?,
                read_config(&self.b, comparer.space())?,
            ];
            Ok((
                comparer.compare(sides, self.common.pairs(), &cancel)?,
                objective,
            ))
        })?;
        let [a, b] = [&self.a, &self.b].map(|path| path.display().to_string());
        self.common
            .print(&result, &result, result.describe([&a, &b], &objective))
    }
}

#[derive(clap::Args)]
pub struct RecheckArgs {
    /// The spec, a TOML file
    spec: PathBuf,
    #[command(flatten)]
    session: SessionArg,
    #[command(flatten)]
    common: Common,
}

impl RecheckArgs {
    pub fn run(self) -> Result<()> {
        let recheck = or_json_error(self.common.format.format, || {
            let cancel = signals::cancel_on_signals()?;
            let (spec, dir) = (
                SessionSpec::load(&self.spec)?,
                SessionSpec::folder(&self.spec)?,
            );
            let (_, session) = self.session.open()?;
            compare::recheck(spec, &dir, &session, self.common.pairs(), &cancel)
        })?;
        let printed = self
            .common
            .print(&recheck, &recheck.result, recheck.describe());
        ensure!(
            recheck.holds,
            "the recommendation in {} does not hold; tune again",
            self.session.dir.display()
        );
        printed
    }
}
