//! `tiertune size`

use std::path::PathBuf;

use anyhow::Result;

use crate::output::{self, Format, FormatArg, Table};
use crate::prior::Sizing;
use crate::spec::Spec;

#[derive(clap::Args)]
pub struct Args {
    /// A spec whose workload, or whose [prior], is a trace or a built-in
    spec: PathBuf,
    /// The slowdown to allow against DRAM alone, in percent
    #[arg(long, value_name = "PERCENT", default_value = "5%", value_parser = percent)]
    within: f64,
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
        let spec = Spec::load(&self.spec)?;
        spec.check()?;
        let sizing = Sizing::of_spec(&spec, &Spec::folder(&self.spec)?, self.within)?;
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
