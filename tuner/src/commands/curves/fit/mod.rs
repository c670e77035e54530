//! `tiertune fit`: distributions of a trace's times, and the response time that they predict.

mod tables;

use std::time::Duration;

use anyhow::Result;
use tiertune_input::duration;
use tiertune_simulator::fit::{Analysis, Scenario};

use super::{TraceArgs, positive};
use crate::exit::{OrBadInput, bad_input};
use crate::memory_cap;
use crate::output::{self, Format, FormatArg};

#[derive(clap::Args)]
pub struct Args {
    /// Predict for requests that arrive this many times as fast
    #[arg(long, value_name = "FACTOR", default_value = "1", value_parser = positive)]
    load: f64,
    /// Predict for a device with this mean service time, such as 200us [default: the trace's]
    #[arg(long, value_name = "TIME", value_parser = duration::parse)]
    service: Option<Duration>,
    /// Requests in the simulation that checks the prediction
    #[arg(long, value_name = "N", default_value_t = Scenario::default().requests,
          value_parser = clap::value_parser!(u64).range(1000..=1_000_000_000))]
    requests: u64,
    /// Seeds the simulation
    #[arg(long, default_value_t)]
    seed: u64,
    #[command(flatten)]
    format: FormatArg,
    #[command(flatten)]
    trace: TraceArgs,
}

impl Args {
    pub fn run(self) -> Result<()> {
        if self.service.is_some_and(|mean| mean.is_zero()) {
            return Err(bad_input("--service must be longer than zero"));
        }
        let mut scenario = Scenario::default();
        (scenario.load, scenario.service) = (self.load, self.service);
        (scenario.requests, scenario.seed) = (self.requests, self.seed);
        memory_cap::guard("use a part of the trace");
        let mut trace = self.trace.open(Analysis::needs())?;
        let analysis = Analysis::of(&mut trace, &scenario).or_bad_input()?;
        analysis.warnings.iter().for_each(output::warn);
        match self.format.format {
            Format::Table => output::print(tables::text(&analysis)),
            _ => self
                .format
                .print(&analysis, || tables::quantities(&analysis)),
        }
    }
}
