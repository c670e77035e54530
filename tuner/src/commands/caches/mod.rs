//! The commands that replay a trace through caches.

mod mrc;
mod plan;
mod simulate;

use anyhow::{Result, anyhow};
use tiertune_simulator::cache::{self, CacheError, Unit, WarmUp, WritePolicy};
use tiertune_traces::Requests;

use super::curves::TraceArgs;
use crate::exit::OrBadInput;
use crate::output;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Replay a trace through one cache or several tiers of them
    Simulate(simulate::Args),
    /// Give the miss ratio of a trace at every cache size
    Mrc(mrc::Args),
    /// Find the devices and tier sizes that give the least latency for their cost
    Plan(plan::Args),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Simulate(args) => args.run(),
            Self::Mrc(args) => args.run(),
            Self::Plan(args) => args.run(),
        }
    }
}

/// A trace, and the part of it that counts.
#[derive(clap::Args)]
struct Replay {
    /// Requests, or a time such as 10m, that fill the caches before counting starts
    #[arg(long, alias = "warm-up", value_name = "N|TIME", default_value = "0")]
    warmup: WarmUp,
    #[command(flatten)]
    trace: TraceArgs,
}

impl Replay {
    /// Hands the trace to `work`, and then prints what the user should know about it.
    fn run<T>(
        &self,
        unit: Unit,
        write: WritePolicy,
        work: impl FnOnce(&mut Requests) -> Result<T, CacheError>,
    ) -> Result<T> {
        let mut requests = self
            .trace
            .open(cache::needs(unit, write, self.warmup))?
            .requests();
        let result = work(&mut requests).map_err(|error| match error {
            CacheError::Empty | CacheError::AllWarmUp(_) => {
                anyhow!("{}: {error}", self.trace.path.display())
            }
            error => error.into(),
        });
        let result = result.or_bad_input()?;
        cache::warnings(&requests, write)
            .iter()
            .for_each(output::warn);
        Ok(result)
    }
}
