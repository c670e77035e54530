//! Keeping a kdamond's processor time within a budget.
//!
//! Its cost is that of one check, times its regions, for each sample. A check takes some twenty
//! times longer on one host than on another, so no fixed setting is both cheap and sharp.

use std::time::{Duration, Instant};

use procfs::process::Schedstat;

use super::monitoring::{Monitoring, commit};
use crate::Root;

/// The share of one processor for the kdamond. Reading its regions comes on top.
const BUDGET: f64 = 0.03;
/// The load is judged over at least this long.
const PERIOD: Duration = Duration::from_millis(200);
/// With fewer regions, a hot set's edges are lost.
const FEWEST_REGIONS: u32 = 40;
/// In a longer sample, cold pages look as hot as any.
const LONGEST_SAMPLE: Duration = Duration::from_millis(50);
/// Regions adapt once in an aggregation, so it is kept short at the price of coarser counts.
const FEWEST_SAMPLES: u32 = 8;

pub(super) struct Budget {
    /// The kdamond's thread.
    pid: u32,
    since: Instant,
    used: Duration,
}

impl Budget {
    /// `None` on a kernel that keeps no account of a thread's time.
    pub fn new(root: &Root, pid: u32) -> Option<Self> {
        let (since, used) = (Instant::now(), processor_time(root, pid)?);
        Some(Self { pid, since, used })
    }

    /// Makes the running kdamond cheaper if it has overspent, and returns its settings then.
    pub fn enforce(&mut self, root: &Root, now: Monitoring) -> Option<Monitoring> {
        let elapsed = self.since.elapsed();
        if elapsed < PERIOD.max(now.aggregation) {
            return None;
        }
        let spent = processor_time(root, self.pid)?.saturating_sub(self.used);
        let cheaper = cheaper(now, spent.div_duration_f64(elapsed) / BUDGET);
        // A kdamond that refuses, or has just ended, goes on as it was.
        let cheaper = cheaper.filter(|cheaper| commit(root, attributes(cheaper)).is_ok());
        *self = Self::new(root, self.pid)?;
        cheaper
    }
}

fn processor_time(root: &Root, pid: u32) -> Option<Duration> {
    let stat: Schedstat = root.parse_proc(format!("/proc/{pid}/schedstat")).ok()?;
    Some(Duration::from_nanos(stat.sum_exec_runtime))
}

/// Settings that cost `excess` times less, half by fewer regions and half by longer samples.
fn cheaper(now: Monitoring, excess: f64) -> Option<Monitoring> {
    let is_cheapest = now.max_regions <= FEWEST_REGIONS && now.sample >= LONGEST_SAMPLE;
    if excess < 1.15 || is_cheapest {
        return None;
    }
    let regions = f64::from(now.max_regions);
    let max_regions = ((regions / excess.sqrt()) as u32).max(FEWEST_REGIONS);
    let longer = excess * f64::from(max_regions) / regions;
    let micros = now.sample.as_micros() as f64 * longer;
    let sample = Duration::from_micros(micros as u64).min(LONGEST_SAMPLE);
    let samples = (Monitoring::FOR_PROBE.aggregation).div_duration_f64(sample) as u32;
    Some(Monitoring {
        sample,
        aggregation: sample * samples.max(FEWEST_SAMPLES),
        min_regions: max_regions / 4,
        max_regions,
        ..now
    })
}

fn attributes(of: &Monitoring) -> Vec<(String, u64)> {
    let attributes = [
        ("intervals/sample_us", of.sample.as_micros() as u64),
        ("intervals/aggr_us", of.aggregation.as_micros() as u64),
        ("nr_regions/min", of.min_regions.into()),
        ("nr_regions/max", of.max_regions.into()),
    ];
    (attributes.map(|(name, value)| (format!("monitoring_attrs/{name}"), value))).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cost_falls_by_the_excess_until_the_limits() {
        let checks = |of: Monitoring| f64::from(of.max_regions) / of.sample.as_secs_f64();
        let usual = Monitoring::FOR_PROBE;
        assert!(cheaper(usual, 1.0).is_none());
        for excess in [2.0, 14.0, 40.0] {
            let saved = checks(usual) / checks(cheaper(usual, excess).unwrap());
            assert!((saved / excess - 1.0).abs() < 0.01, "{excess}: {saved}");
        }
        let cheapest = cheaper(usual, 1000.0).unwrap();
        assert_eq!(
            (cheapest.sample, cheapest.max_regions),
            (LONGEST_SAMPLE, FEWEST_REGIONS)
        );
        assert!(cheaper(cheapest, 2.0).is_none());
    }
}
