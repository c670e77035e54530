//! `tiertune simulate`: one hierarchy, and the counters of each tier.

mod tables;

use std::time::Duration;

use anyhow::Result;
use tiertune_input::{Bytes, duration};
use tiertune_simulator::cache::{
    self, Capacity, Flushing, Placement, Policy, Rules, Summary, TierConfig, Unit, WritePolicy,
};

use super::Replay;
use crate::exit::bad_input;
use crate::memory_cap;
use crate::output::{self, Format, FormatArg};

#[derive(clap::Args)]
#[command(after_help = "\
Options marked (per tier) take one value for all tiers, or one for each, separated by commas:
  tiertune simulate app.csv --capacity 1GiB,64GiB --policy arc,fifo --write-policy write-back")]
pub struct Args {
    /// The size of each tier, fastest first: objects (1000) or bytes (64MiB)
    #[arg(long, required = true, value_delimiter = ',', value_name = "SIZE")]
    capacity: Vec<Capacity>,
    /// lru, fifo, clock, lfu, arc, s3fifo, sieve or belady (per tier)
    #[arg(long, value_delimiter = ',', default_value = "lru")]
    policy: Vec<Policy>,
    /// inclusive, or exclusive: an object is in one tier at a time
    #[arg(long, default_value_t)]
    placement: Placement,
    /// write-through, write-around, write-back, optimistic or as-read
    #[arg(long, default_value_t, value_name = "POLICY")]
    write_policy: WritePolicy,
    /// Write-back: the dirty share of a tier above which it flushes [default: 0.2]
    #[arg(long, value_name = "SHARE")]
    dirty_high: Option<f64>,
    /// Write-back: the dirty share at which a flush stops [default: 0.1]
    #[arg(long, value_name = "SHARE")]
    dirty_low: Option<f64>,
    /// Write-back: how long an object may stay dirty [default: 30s]
    #[arg(long, value_parser = duration::parse, value_name = "TIME")]
    dirty_age: Option<Duration>,
    /// Admit no object of a larger request; 0 admits all (per tier)
    #[arg(long, value_delimiter = ',', default_value = "0", value_name = "SIZE")]
    max_request: Vec<Bytes>,
    /// Blocks to read ahead of sequential reads (per tier)
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "0",
        value_name = "BLOCKS"
    )]
    prefetch: Vec<u32>,
    #[command(flatten)]
    format: FormatArg,
    #[command(flatten)]
    replay: Replay,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let (tiers, rules) = (self.tiers()?, self.rules()?);
        memory_cap::guard("use a smaller --capacity, or estimate with `mrc --sample-size 32768`");
        let outcome = self.replay.run(self.unit(), rules.write, |requests| {
            cache::simulate(requests, &tiers, &rules, self.replay.warmup)
        })?;
        let summary = Summary::new(&tiers, outcome);
        summary.warnings().iter().for_each(output::warn);
        match self.format.format {
            Format::Table => output::print(tables::text(&summary)),
            _ => self
                .format
                .print(&summary, || tables::row_per_tier(&summary)),
        }
    }

    /// Bytes if the size of a request can decide whether it hits.
    fn unit(&self) -> Unit {
        let in_bytes = self.capacity.iter().any(|size| size.unit == Unit::Bytes)
            || self.max_request.iter().any(|size| size.0 > 0);
        if in_bytes { Unit::Bytes } else { Unit::Objects }
    }

    fn tiers(&self) -> Result<Vec<(Capacity, TierConfig)>> {
        let tier = |(index, &capacity)| {
            let max_request = self.per_tier("--max-request", &self.max_request, index)?;
            let config = TierConfig {
                policy: self.per_tier("--policy", &self.policy, index)?,
                max_request: (max_request.0 > 0).then_some(max_request),
                prefetch: self.per_tier("--prefetch", &self.prefetch, index)?,
            };
            Ok((capacity, config))
        };
        self.capacity.iter().enumerate().map(tier).collect()
    }

    fn per_tier<T: Copy>(&self, option: &str, values: &[T], index: usize) -> Result<T> {
        match values {
            [shared] => Ok(*shared),
            _ if values.len() == self.capacity.len() => Ok(values[index]),
            _ => Err(bad_input(format_args!(
                "{option} has {} values and --capacity has {}; give one value, or one for each tier",
                values.len(),
                self.capacity.len()
            ))),
        }
    }

    fn rules(&self) -> Result<Rules> {
        let flushes = self.dirty_high.or(self.dirty_low).is_some() || self.dirty_age.is_some();
        if flushes && self.write_policy != WritePolicy::Back {
            return Err(bad_input(
                "the --dirty options need --write-policy write-back",
            ));
        }
        let usual = Flushing::default();
        Ok(Rules {
            write: self.write_policy,
            placement: self.placement,
            flushing: Flushing {
                dirty_high: self.dirty_high.unwrap_or(usual.dirty_high),
                dirty_low: self.dirty_low.unwrap_or(usual.dirty_low),
                dirty_age: self.dirty_age.unwrap_or(usual.dirty_age),
            },
        })
    }
}
