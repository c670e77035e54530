//! `tiertune live`

use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::Serialize;

use crate::analysis::{Evaluation, Session};
use crate::live::control::PhaseResult;
use crate::live::{LiveTuning, Mode};
use crate::output::{self, Format, FormatArg, Table};
use crate::signals;

#[derive(clap::Args)]
pub struct Args {
    /// The spec, a TOML file with a [live] table
    spec: PathBuf,
    /// The session's folder [default: the spec's name with .live, in this folder]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// End after this many windows [default: run until Ctrl-C or SIGTERM]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    windows: Option<u32>,
    /// Leave the best settings in force at the end, until `tiertune restore`
    #[arg(long, visible_alias = "keep")]
    keep_best: bool,
    /// Change nothing: write each next step to DIR/recommended.toml, and learn from those that
    /// you put in force and copy to DIR/applied.toml
    #[arg(long, visible_alias = "recommend-only", conflicts_with = "keep_best")]
    recommend: bool,
    /// Write the state to this file after each window, in Prometheus's text format
    #[arg(long, value_name = "FILE")]
    textfile: Option<PathBuf>,
    #[command(flatten)]
    format: FormatArg,
}

#[derive(Serialize)]
struct Json<'a> {
    #[serde(flatten)]
    evaluation: &'a Evaluation,
    phases: &'a [PhaseResult],
}

impl Args {
    pub fn run(self) -> Result<()> {
        let cancel = signals::cancel_on_signals()?;
        let out = (self.out.clone()).unwrap_or_else(|| {
            Path::new(self.spec.file_name().unwrap_or_default()).with_extension("live")
        });
        let result = self.tuning().and_then(|tuning| tuning.run(&out, &cancel));
        if let (Err(error), Format::Json) = (&result, self.format.format) {
            output::print_json(&serde_json::json!({ "error": format!("{error:#}") }))?;
        }
        let (session, phases) = result?;
        let (evaluation, phases) = (&session.evaluate(), &phases.0[..]);
        if self.format.format == Format::Table {
            let (windows, rollbacks) = (
                session.trials.last().map_or(0, |it| it.number),
                evaluation.rollbacks.unwrap_or(0),
            );
            output::print(format_args!(
                "{}\n{windows} windows, {rollbacks} rolled back.\n\n",
                evaluation.headline()
            ))?;
        }
        self.format
            .print(&Json { evaluation, phases }, || table(&session, phases))
    }

    fn tuning(&self) -> Result<LiveTuning> {
        let mut tuning = LiveTuning::load(&self.spec)?;
        (tuning.windows, tuning.textfile) = (self.windows, self.textfile.clone());
        tuning.mode = match (self.recommend, self.keep_best) {
            (true, _) => Mode::Recommend,
            (_, true) => Mode::KeepBest,
            _ => Mode::Restore,
        };
        Ok(tuning)
    }
}

/// The present phase comes first.
fn table(session: &Session, phases: &[PhaseResult]) -> Table {
    let mut table = Table::new([
        "phase",
        "default",
        "best",
        "gain",
        "keeps the guard",
        "settings",
    ]);
    for phase in phases.iter().rev() {
        let changes = session.space().changes(&phase.config);
        let settings = Vec::from_iter(
            changes
                .iter()
                .map(|(knob, value)| format!("{}={value}", knob.name)),
        );
        table.row([
            phase.phase.to_string(),
            output::number(phase.default_value),
            output::number(phase.value),
            match phase.interval {
                Some((low, high)) => format!("{low:.2} to {high:.2}"),
                None => "unchecked".to_owned(),
            },
            if phase.keeps_guard { "yes" } else { "no" }.to_owned(),
            if settings.is_empty() {
                "the default".to_owned()
            } else {
                settings.join(" ")
            },
        ]);
    }
    table
}
