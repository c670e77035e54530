//! `tiertune tune`

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use serde::Serialize;
use tiertune_workloads::process::Cancel;

use super::{knobs, summary};
use crate::analysis::Evaluation;
use crate::output::{self, Format, FormatArg};
use crate::session::Description;
use crate::spec::MAX_TRIALS;
use crate::{Tuning, signals};

#[derive(clap::Args)]
pub struct Args {
    /// The spec, a TOML file
    spec: PathBuf,
    /// The session's folder [default: the spec's name with .session, in this folder]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Search trials, the default configuration included; more than before extends a session
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_TRIALS)))]
    trials: Option<u32>,
    /// The seed of the search
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Exit with status 1 unless a gain of at least this much is confirmed, such as 1.2 or 20%
    #[arg(long, value_name = "RATIO", value_parser = ratio)]
    require_gain: Option<f64>,
    /// List the knobs, and the changes that the first trial would make; make none
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    format: FormatArg,
}

fn ratio(text: &str) -> Result<f64, &'static str> {
    let text = text.trim();
    let ratio = match text.strip_suffix('%') {
        Some(percent) => percent.trim().parse::<f64>().map(|it| 1.0 + it / 100.0),
        None => text.trim_end_matches(['x', 'X']).parse(),
    };
    (ratio
        .ok()
        .filter(|ratio| (1.0..f64::INFINITY).contains(ratio)))
    .ok_or("give a ratio of 1 or more, such as 1.2, or a percentage, such as 20%")
}

/// The JSON of every outcome: as much of an evaluation as there is, and what went wrong.
#[derive(Serialize)]
struct Json<'a> {
    #[serde(flatten)]
    evaluation: Option<&'a Evaluation>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let cancel = signals::cancel_on_signals()?;
        if self.dry_run {
            return self.show_plan(&self.tuning()?.describe(&cancel)?);
        }
        let mut evaluation = None;
        let result = self.tune(&cancel, &mut evaluation);
        let error = result.as_ref().err().map(|error| format!("{error:#}"));
        let printed = match self.format.format {
            Format::Json => output::print_json(&Json {
                evaluation: evaluation.as_ref(),
                error,
            }),
            _ => Ok(()),
        };
        result.and(printed)
    }

    fn tuning(&self) -> Result<Tuning> {
        let tuning = Tuning::load(&self.spec)?
            .trials(self.trials)
            .seed(self.seed);
        Ok(tuning.require_gain(self.require_gain))
    }

    /// Sets `evaluation` once there is a session, whatever comes of it.
    fn tune(&self, cancel: &Cancel, evaluation: &mut Option<Evaluation>) -> Result<()> {
        let out = self.out.clone().unwrap_or_else(|| {
            Path::new(self.spec.file_name().unwrap_or_default()).with_extension("session")
        });
        let mut started = self.tuning()?.start(&out, cancel)?;
        let ran = started.run(cancel);
        let evaluation = evaluation.insert(started.session().evaluate());
        ran?;
        let printed = summary::print(started.session(), evaluation, &out, self.format.format);
        let shortfall = self
            .require_gain
            .and_then(|ratio| evaluation.shortfall(ratio));
        shortfall.map_or(printed, |shortfall| Err(anyhow!(shortfall)))
    }

    fn show_plan(&self, description: &Description) -> Result<()> {
        let Description { setup, changes, .. } = description;
        let table = knobs::table(setup.space.knobs());
        match self.format.format {
            Format::Json => output::print_json(
                &serde_json::json!({ "knobs": knobs::rows(setup.space.knobs()), "changes": changes }),
            ),
            Format::Csv => output::print(table.csv()?),
            Format::Table if changes.is_empty() => output::print(format_args!(
                "{}\nTrials change nothing on the host.\n",
                table.aligned()
            )),
            Format::Table => output::print(format_args!(
                "{}\nThe first trial would do this; nothing has been changed:\n  {}\n",
                table.aligned(),
                changes.join("\n  ")
            )),
        }
    }
}
