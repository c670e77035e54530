//! The coolings that HeMem owes to pages that the model does not follow.
//!
//! HeMem cools as soon as any one count passes its threshold. That comes sooner among a thousand
//! hot pages than among the few that stand for them, and a sweep goes on between the bursts of
//! followed pages. So the time until an unfollowed page gets there is reckoned from the weights.

use std::f64::consts::{LN_2, TAU};

use crate::memory::replay::Weights;
use crate::memory::world::World;

/// The share of the epoch after which unfollowed pages start a cooling; infinite if they never do.
///
/// `odds` are the samples for each read and each write.
pub(super) fn cooling_interval(world: &World, odds: [f64; 2], threshold: u32) -> f64 {
    let limit = f64::from(threshold) + 1.0;
    let kinds = [&world.epoch.reads, &world.epoch.writes];
    let rates = kinds.into_iter().zip(odds).map(|(weights, odds)| {
        steady_rate(world, weights, odds, limit).max(sweep_rate(world, weights, odds, limit))
    });
    rates.fold(0.0, f64::max).recip()
}

/// Coolings in the epoch by the twins of the hottest pages.
fn steady_rate(world: &World, weights: &Weights, odds: f64, limit: f64) -> f64 {
    let twins = weights.peak.pages * (world.stands_for() - 1.0);
    if twins < 1.0 {
        return 0.0;
    }
    weights.peak.accesses * odds / samples_between_coolings(twins, limit)
}

/// Coolings in the epoch by the pages that the threads are sweeping.
fn sweep_rate(world: &World, weights: &Weights, odds: f64, limit: f64) -> f64 {
    let threads = f64::from(world.simulation.machine.threads);
    let swept = &world.epoch.swept;
    let samples = swept.iter().map(|&page| weights.of(page)).sum::<f64>() * odds;
    if samples <= 0.0 || world.stands_for() <= threads {
        return 0.0;
    }
    let unbroken = samples / threads / samples_between_coolings(threads, limit);
    // A burst has to reach the limit from nothing, and from then on from half of it.
    let bursts = swept.len() as f64;
    let burst = samples / bursts;
    let each = poisson_tail(burst, limit - 0.5) * (2.0 * burst / limit - 1.0).max(1.0);
    unbroken.min(bursts * each) * world.stands_for()
}

/// The samples that each of `pages` equal pages gets, on average, until one has `limit`.
///
/// A count that gains `m` samples and is halved, over and over, is close to two thirds of a Poisson
/// variable with a mean of `3m`, less a half: the two have the same mean and variance.
fn samples_between_coolings(pages: f64, limit: f64) -> f64 {
    let limit = 1.5 * limit;
    let (mut low, mut high) = (0.0, limit);
    for _ in 0..12 {
        let mean = (low + high) / 2.0;
        // At this many expected pages over the limit, it is as likely as not that there is one.
        if pages * poisson_tail(mean, limit) < LN_2 {
            low = mean;
        } else {
            high = mean;
        }
    }
    high / 3.0
}

/// The chance that a Poisson variable exceeds `limit`, by the normal tail at its deviance.
fn poisson_tail(mean: f64, limit: f64) -> f64 {
    let deviance = 2.0 * (limit * (limit / mean).ln() - limit + mean).max(0.0);
    let tail = (-deviance / 2.0).exp() / (1.0 + (TAU * deviance + 1.0).sqrt());
    if mean < limit { tail } else { 1.0 - tail }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use tiertune_policies::hemem::{Hemem, Params};
    use tiertune_policies::{Access, PageId, PageScale, Tier};

    use super::*;

    #[test]
    fn the_estimate_matches_the_policy_on_every_page() {
        const SAMPLES_PER_PAGE: u32 = 600;
        for (pages, cooling_threshold) in [(12, 18), (1000, 8), (1000, 18), (1000, 40)] {
            let params = Params {
                cooling_threshold,
                ..Params::default()
            };
            let mut policy = Hemem::new(params, PageScale::real(2 << 20));
            (0..pages).for_each(|page| policy.place(PageId(page), Tier::Fast));
            let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
            for _ in 0..pages * SAMPLES_PER_PAGE {
                policy.sample(PageId(rng.random_range(0..pages)), Access::Read);
            }
            let real = f64::from(SAMPLES_PER_PAGE) / f64::from(policy.coolings());
            let estimate = samples_between_coolings(pages.into(), (cooling_threshold + 1).into());
            assert!((estimate / real - 1.0).abs() < 0.2, "{estimate} {real}");
        }
    }
}
