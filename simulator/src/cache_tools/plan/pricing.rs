//! Turns a simulated hierarchy and a choice of devices into a cost and a latency.

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;

use super::{Explorer, Part, PlanError, Spec, Trial, pareto};
use crate::cache::Counters;

/// The most combinations of sizes and devices in a plan.
const MAX_CHOICES: usize = 1_000_000;

/// One thing that could be bought.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Choice {
    /// Of the tiers and the backing store, in the currency of the prices.
    pub cost: f64,
    /// The mean time for one block.
    pub latency_us: f64,
    /// Blocks a second, one at a time.
    pub throughput: f64,
    pub miss_ratio: f64,
    /// One for each tier of the spec; `None` where it is left out.
    pub tiers: Vec<Option<TierChoice>>,
    /// The device of the backing store.
    pub backing: String,
    /// Whether the refinement found these sizes.
    pub refined: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TierChoice {
    pub device: String,
    pub size: Bytes,
    pub cost: f64,
    /// Of the sample, not scaled up.
    pub counters: Counters,
}

impl Choice {
    pub(super) fn objectives(&self) -> [f64; 2] {
        [self.cost, self.latency_us]
    }
}

/// For each tier and then the backing store, the position of its device among those allowed.
pub(super) type Picks = Vec<usize>;

pub(super) struct Pricing<'a> {
    pub explorer: &'a Explorer,
    pub spec: &'a Spec,
    /// As from [`Spec::parts`].
    pub parts: Vec<Vec<Part>>,
}

impl Pricing<'_> {
    /// The bytes of the real workload that a size stands for.
    pub fn bytes(&self, size: u64) -> f64 {
        (self.explorer.bytes(size) * self.spec.scale.get()).round()
    }

    fn cost(&self, part: &Part, size: u64) -> f64 {
        part.cost(self.bytes(size), self.spec.whole_devices)
    }

    pub fn choice(&self, trial: &Trial, picks: &Picks, refined: bool) -> Choice {
        let part = |slot: usize| &self.parts[slot][picks[slot]];
        let backing = part(trial.sizes.len());
        let mut cost = self.cost(backing, self.explorer.footprint());
        let mut time = backing.time(trial.backing.reads, trial.backing.writes);
        let mut tiers = Vec::new();
        for (slot, (&size, &counters)) in trial.sizes.iter().zip(&trial.tiers).enumerate() {
            let tier = TierChoice {
                device: part(slot).name.clone(),
                size: Bytes(self.bytes(size) as u64),
                cost: self.cost(part(slot), size),
                counters,
            };
            cost += tier.cost;
            time += part(slot).time(counters.read_hits, counters.stored_writes);
            tiers.push((size > 0).then_some(tier));
        }
        Choice {
            cost,
            latency_us: time / trial.requests,
            throughput: 1e6 * trial.requests / time,
            miss_ratio: trial.miss_ratio,
            tiers,
            backing: backing.name.clone(),
            refined,
        }
    }

    /// Every trial with every choice of devices for the tiers that it uses.
    pub fn combinations<'a>(
        &self,
        trials: &'a [Trial],
    ) -> Result<Vec<(&'a Trial, Picks)>, PlanError> {
        let mut all = Vec::new();
        for trial in trials {
            let in_use = trial.sizes.iter().map(|&size| size > 0).chain([true]);
            let counts: Vec<usize> = (self.parts.iter().zip(in_use))
                .map(|(parts, in_use)| if in_use { parts.len() } else { 1 })
                .collect();
            let total = counts.iter().copied().fold(1, usize::saturating_mul);
            if total > MAX_CHOICES - all.len() {
                return Err(PlanError::Invalid(format!(
                    "the plan has more than the limit of {MAX_CHOICES} combinations of sizes and \
                     devices; list fewer devices"
                )));
            }
            for mut number in 0..total {
                let digit = |count: &usize| {
                    let pick = number % count;
                    number /= count;
                    pick
                };
                all.push((trial, counts.iter().map(digit).collect()));
            }
        }
        Ok(all)
    }

    /// The cost with every tier at its largest, and the latency with no cache, each with the worst
    /// devices. It does not depend on the sizes that were tried, so that plans can be compared.
    pub fn reference(&self, no_cache: &Trial) -> [f64; 2] {
        let sizes = self
            .explorer
            .limits()
            .iter()
            .copied()
            .chain([self.explorer.footprint()]);
        let dearest = |(parts, size): (&Vec<Part>, u64)| {
            parts
                .iter()
                .map(|part| self.cost(part, size))
                .fold(0.0, f64::max)
        };
        let backing = self.parts.last().into_iter().flatten();
        let times = backing.map(|part| part.time(no_cache.backing.reads, no_cache.backing.writes));
        [
            self.parts.iter().zip(sizes).map(dearest).sum(),
            times.fold(0.0, f64::max) / no_cache.requests,
        ]
    }
}

/// The share of the box between the origin and `reference` that the choices dominate.
pub(super) fn hypervolume(choices: &[Choice], [cost, latency]: [f64; 2]) -> f64 {
    let scaled = |choice: &Choice| [choice.cost / cost, choice.latency_us / latency];
    pareto::hypervolume(&choices.iter().map(scaled).collect::<Vec<_>>())
}
