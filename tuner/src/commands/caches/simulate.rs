//! `tiertune simulate`: one hierarchy, and the counters of each tier.

use std::time::Duration;

use anyhow::Result;
use serde::Serialize;
use tiertune_input::{Bytes, duration};
use tiertune_simulator::cache::{
    self, Backing, Capacity, Counters, Flushing, Placement, Policy, Rules, TierConfig, Unit,
    WritePolicy,
};

use super::Replay;
use crate::exit::bad_input;
use crate::output::{self, Format, FormatArg, Table};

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

#[derive(Serialize)]
struct Report {
    requests: u64,
    misses: u64,
    miss_ratio: f64,
    tiers: Vec<TierReport>,
    backing: Backing,
}

#[derive(Serialize)]
struct TierReport {
    policy: Policy,
    #[serde(flatten)]
    capacity: Capacity,
    requests: u64,
    hits: u64,
    misses: u64,
    #[serde(flatten)]
    counters: Counters,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let (tiers, rules) = (self.tiers()?, self.rules()?);
        let outcome = self.replay.run(rules.write, |requests| {
            cache::simulate(requests, &tiers, &rules, self.replay.warmup)
        })?;
        let tiers = tiers.iter().zip(outcome.tiers);
        let tiers = tiers.map(|(&(capacity, config), counters)| TierReport {
            policy: config.policy,
            capacity,
            requests: counters.hits() + counters.misses(),
            hits: counters.hits(),
            misses: counters.misses(),
            counters,
        });
        let report = Report {
            requests: outcome.requests,
            misses: outcome.misses,
            miss_ratio: outcome.misses as f64 / outcome.requests as f64,
            tiers: tiers.collect(),
            backing: outcome.backing,
        };
        report.warn_of_unused_tiers();
        match self.format.format {
            Format::Table => output::print(report.text()),
            _ => self.format.print(&report, || report.row_per_tier()),
        }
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

/// The name of a counter, and how to read it.
type Counter = (&'static str, fn(&TierReport) -> u64);

const COUNTERS: [Counter; 19] = [
    ("requests", |tier| tier.requests),
    ("hits", |tier| tier.hits),
    ("misses", |tier| tier.misses),
    ("served", |tier| tier.counters.served),
    ("read_hits", |tier| tier.counters.read_hits),
    ("read_misses", |tier| tier.counters.read_misses),
    ("write_hits", |tier| tier.counters.write_hits),
    ("write_misses", |tier| tier.counters.write_misses),
    ("stored_writes", |tier| tier.counters.stored_writes),
    ("bytes_read", |tier| tier.counters.bytes_read),
    ("bytes_written", |tier| tier.counters.bytes_written),
    ("admissions", |tier| tier.counters.admissions),
    ("clean_evictions", |tier| tier.counters.clean_evictions),
    ("dirty_evictions", |tier| tier.counters.dirty_evictions),
    ("age_flushes", |tier| tier.counters.age_flushes),
    ("threshold_flushes", |tier| tier.counters.threshold_flushes),
    ("prefetches", |tier| tier.counters.prefetches),
    ("prefetch_hits", |tier| tier.counters.prefetch_hits),
    ("dirty_at_end", |tier| tier.counters.dirty_at_end),
];

impl Report {
    fn warn_of_unused_tiers(&self) {
        for (tier, number) in self.tiers.iter().zip(1..) {
            let unused = tier.misses > 0 && tier.hits + tier.counters.admissions == 0;
            if unused && tier.capacity.unit == Unit::Bytes {
                output::warn(format_args!(
                    "tier {number} admitted nothing; is {} smaller than one object?",
                    tier.capacity
                ));
            }
        }
    }

    fn row_per_tier(&self) -> Table {
        let names = COUNTERS.map(|(name, _)| name);
        let mut table = Table::new(
            ["tier", "policy", "capacity", "unit"]
                .into_iter()
                .chain(names),
        );
        for (tier, number) in self.tiers.iter().zip(1u32..) {
            let Capacity { amount, unit } = tier.capacity;
            let setting = [
                number.to_string(),
                tier.policy.to_string(),
                amount.to_string(),
                unit.to_string(),
            ];
            table.row(
                setting
                    .into_iter()
                    .chain(COUNTERS.map(|(_, read)| read(tier).to_string())),
            );
        }
        table
    }

    /// A column for each tier, without the counters that are 0 in all of them.
    fn text(&self) -> String {
        let titles = self
            .tiers
            .iter()
            .map(|tier| format!("{} {}", tier.policy, tier.capacity));
        let mut table = Table::new(["tier".to_owned()].into_iter().chain(titles));
        for (name, read) in COUNTERS {
            if self.tiers.iter().any(|tier| read(tier) > 0) {
                let counts = self.tiers.iter().map(|tier| read(tier).to_string());
                table.row([name.replace('_', " ")].into_iter().chain(counts));
            }
        }
        format!(
            "{} requests, {} misses, miss ratio {}\n\n{}\nbacking store: {} reads, {} writes\n",
            self.requests,
            self.misses,
            output::number(self.miss_ratio),
            table.aligned(),
            self.backing.reads,
            self.backing.writes
        )
    }
}
