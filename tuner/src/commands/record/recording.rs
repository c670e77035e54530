//! `tiertune record`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use tiertune_backends::host::Host;
use tiertune_input::duration;
use tiertune_probes::{Kind, Setup};

use super::{probe_parser, subject};
use crate::output::{self, Format, FormatArg};
use crate::watch::recording::Plan;

#[derive(clap::Args)]
pub struct Args {
    /// The trace file to write
    #[arg(short, long, value_name = "TRACE")]
    output: PathBuf,
    /// How to watch [default: the best available that sees reads, but never damon]
    #[arg(long, value_parser = probe_parser(), ignore_case = true)]
    probe: Option<Kind>,
    /// Page-table probes: time between snapshots [default: as short as a cost of 2.5% allows; 4% for damon]
    #[arg(long, value_parser = duration::parse)]
    interval: Option<Duration>,
    /// pebs, ibs: loads that miss the caches per sample
    #[arg(long, value_name = "N", default_value_t = Setup::DEFAULT_LOAD_PERIOD, value_parser = period_parser())]
    load_period: u64,
    /// pebs: stores per sample
    #[arg(long, value_name = "N", default_value_t = Setup::DEFAULT_STORE_PERIOD, value_parser = period_parser())]
    store_period: u64,
    /// pebs: sample loads that take at least this many cycles, in place of cache misses
    #[arg(long, value_name = "CYCLES", value_parser = clap::value_parser!(u16).range(3..))]
    load_latency: Option<u16>,
    /// Print no summary, so that stdout is the command's alone
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    format: FormatArg,
    #[command(flatten)]
    subject: subject::Args,
}

fn period_parser() -> clap::builder::RangedU64ValueParser {
    clap::value_parser!(u64).range(1..1 << 31)
}

impl Args {
    pub fn run(self) -> Result<()> {
        let host = Host::from_env();
        let setup = Setup {
            load_period: self.load_period,
            store_period: self.store_period,
            load_latency: self.load_latency,
            interval: self.interval,
            root: host.root.clone(),
        };
        let plan = Plan::new(self.probe, setup, host)?;
        let target = self.subject.target(self.format.format);
        let (recording, finished) = plan.record(&target, &self.output, self.quiet)?;
        if !self.quiet {
            let (summary, heat_map) = recording.summary()?;
            self.format.print(&summary, || summary.table())?;
            if let Some(heat_map) = heat_map.filter(|_| self.format.format == Format::Table) {
                output::print(format_args!("\n{heat_map}"))?;
            }
        }
        finished
    }
}
