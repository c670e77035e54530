//! The result of `tiertune simulate` as text and as CSV.

use tiertune_simulator::cache::{Capacity, Summary, TierSummary};

use crate::output::{self, Table};

/// The name of a counter, and how to read it.
type Counter = (&'static str, fn(&TierSummary) -> u64);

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

pub fn row_per_tier(summary: &Summary) -> Table {
    let names = COUNTERS.map(|(name, _)| name);
    let mut table = Table::new(
        ["tier", "policy", "capacity", "unit"]
            .into_iter()
            .chain(names),
    );
    for (tier, number) in summary.tiers.iter().zip(1u32..) {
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
pub fn text(summary: &Summary) -> String {
    let titles = summary
        .tiers
        .iter()
        .map(|tier| format!("{} {}", tier.policy, tier.capacity));
    let mut table = Table::new(["tier".to_owned()].into_iter().chain(titles));
    for (name, read) in COUNTERS {
        if summary.tiers.iter().any(|tier| read(tier) > 0) {
            let counts = summary.tiers.iter().map(|tier| read(tier).to_string());
            table.row([name.replace('_', " ")].into_iter().chain(counts));
        }
    }
    format!(
        "{} requests, {} misses, miss ratio {}\n\n{}\nbacking store: {} reads, {} writes\n",
        summary.requests,
        summary.misses,
        output::number(summary.miss_ratio),
        table.aligned(),
        summary.backing.reads,
        summary.backing.writes
    )
}
