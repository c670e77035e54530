//! `tiertune size`

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::compare::or_json_error;
use crate::output::{self, Format, FormatArg, Table};
use crate::prior::Sizing;
use crate::signals;
use crate::size::{self, MeasuredSizing, USUAL_SLOWDOWN};
use crate::spec::{MAX_TRIALS, SessionSpec};

#[derive(clap::Args)]
pub struct Args {
    /// The spec. One with a trace or a built-in, and no bounds, is simulated unless --measure is given
    spec: PathBuf,
    /// The slowdown to allow against DRAM alone, in percent [default: 5%, unless the spec has bounds]
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    within: Option<f64>,
    /// Run real trials even where the model could answer
    #[arg(long)]
    measure: bool,
    /// The folder of the real trials [default: the spec's name with .size.session, in this folder]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// How many real search trials to run [default: the spec's `trials`, or at most 22]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_TRIALS)))]
    trials: Option<u32>,
    #[command(flatten)]
    format: FormatArg,
}

fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text.trim().trim_end_matches('%').trim().parse::<f64>().ok();
    let share = number.filter(|number| number.is_finite() && *number >= 0.0);
    share
        .map(|number| number / 100.0)
        .ok_or("give a percentage, such as 5 or 5%")
}

impl Args {
    pub fn run(self) -> Result<()> {
        let spec = SessionSpec::load(&self.spec)?;
        let dir = SessionSpec::folder(&self.spec)?;
        let is_asked = self.measure || self.out.is_some() || self.trials.is_some();
        if is_asked || !size::can_be_simulated(&spec) {
            self.measure(spec, &dir)
        } else {
            self.simulate(&spec, &dir)
        }
    }

    fn measure(self, mut spec: SessionSpec, dir: &Path) -> Result<()> {
        if let Some(trials) = self.trials {
            (spec.session.trials, spec.trials_given) = (trials, true);
        }
        let out = self.out.unwrap_or_else(|| {
            Path::new(self.spec.file_name().unwrap_or_default()).with_extension("size.session")
        });
        let format = self.format.format;
        let sizing = or_json_error(format, || {
            size::measure(
                &spec,
                dir,
                &out,
                self.within,
                &signals::cancel_on_signals()?,
            )
        })?;
        self.format
            .print(&sizing, || measured_table(&sizing, format))?;
        if format != Format::Table {
            return Ok(());
        }
        output::print(format_args!(
            "\n{}`tiertune export {}` prints the size and the knobs.\n",
            sizing.describe(),
            out.display()
        ))
    }

    fn simulate(self, spec: &SessionSpec, dir: &Path) -> Result<()> {
        spec.check()?;
        let sizing = Sizing::for_spec(spec, dir, self.within.unwrap_or(USUAL_SLOWDOWN))?;
        if !spec.backend.is_simulated() {
            output::note("This is the model's answer; --measure runs the workload on this host.");
        }
        let format = self.format.format;
        self.format.print(&sizing, || table(&sizing, format))?;
        if format != Format::Table {
            return Ok(());
        }
        let (within, footprint) = ((1e4 * sizing.within).round() / 100.0, sizing.footprint);
        output::print(match sizing.smallest {
            Some(size) => format!(
                "\n{size} of fast memory, {:.0}% of {footprint}, stays within {within}% of DRAM alone when tuned (simulated).\n",
                100.0 * size.as_f64() / footprint.as_f64()
            ),
            None => format!(
                "\nOnly the whole {footprint} stays within {within}% of DRAM alone (simulated).\n"
            ),
        })
    }
}

fn measured_table(sizing: &MeasuredSizing, format: Format) -> Table {
    let mut table = Table::new(["fast_size", "knobs", "slowdown", "feasible"]);
    for size in &sizing.sizes {
        let (bytes, slowdown) = match format {
            Format::Table => (
                size.fast_size.to_string(),
                size.slowdown.map(|it| format!("{:.1}%", 100.0 * it)),
            ),
            _ => (
                size.fast_size.0.to_string(),
                size.slowdown.map(|it| it.to_string()),
            ),
        };
        table.row([
            bytes.as_str(),
            if size.tuned { "tuned" } else { "default" },
            &slowdown.unwrap_or_default(),
            if size.feasible { "yes" } else { "no" },
        ]);
    }
    table
}

fn table(sizing: &Sizing, format: Format) -> Table {
    let mut table = Table::new(["fast_size", "knee", "default_slowdown", "tuned_slowdown"]);
    for size in &sizing.sizes {
        let slowdowns = [size.default_slowdown, size.tuned_slowdown];
        let (bytes, [default, tuned]) = match format {
            Format::Table => (
                size.fast_size.to_string(),
                slowdowns.map(|share| format!("{:.1}%", 100.0 * share)),
            ),
            _ => (
                size.fast_size.0.to_string(),
                slowdowns.map(|share| share.to_string()),
            ),
        };
        table.row([
            bytes,
            if size.is_knee { "yes" } else { "no" }.to_owned(),
            default,
            tuned,
        ]);
    }
    table
}
