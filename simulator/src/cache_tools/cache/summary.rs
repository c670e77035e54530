//! The outcome of a simulation beside the tiers that it is of.

use serde::Serialize;

use super::{Backing, Capacity, Counters, Outcome, Policy, TierConfig, Unit};

/// What `tiertune simulate` prints.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    pub requests: u64,
    pub misses: u64,
    pub miss_ratio: f64,
    pub tiers: Vec<TierSummary>,
    pub backing: Backing,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TierSummary {
    pub policy: Policy,
    #[serde(flatten)]
    pub capacity: Capacity,
    pub requests: u64,
    pub hits: u64,
    pub misses: u64,
    #[serde(flatten)]
    pub counters: Counters,
}

impl Summary {
    pub fn new(tiers: &[(Capacity, TierConfig)], outcome: Outcome) -> Self {
        let tier = |(&(capacity, config), counters): (&(_, TierConfig), Counters)| TierSummary {
            policy: config.policy,
            capacity,
            requests: counters.hits() + counters.misses(),
            hits: counters.hits(),
            misses: counters.misses(),
            counters,
        };
        Self {
            requests: outcome.requests,
            misses: outcome.misses,
            miss_ratio: outcome.misses as f64 / outcome.requests as f64,
            tiers: tiers.iter().zip(outcome.tiers).map(tier).collect(),
            backing: outcome.backing,
        }
    }

    /// One for each tier that was of no use at all.
    pub fn warnings(&self) -> Vec<String> {
        let unused = self.tiers.iter().zip(1..).filter(|(tier, _)| {
            let is_unused = tier.misses > 0 && tier.hits + tier.counters.admissions == 0;
            is_unused && tier.capacity.unit == Unit::Bytes
        });
        let warning = |(tier, number): (&TierSummary, u32)| {
            let size = tier.capacity;
            format!("tier {number} admitted nothing; is {size} smaller than one object?")
        };
        unused.map(warning).collect()
    }
}
