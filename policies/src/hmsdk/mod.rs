//! The policy of HMSDK: on each node a DAMON thread watches physical memory by regions. The fast
//! node's demotes regions that stay cold, and the slow node's promotes regions that are hot.

mod quota;
mod regions;

use std::cmp::Reverse;
use std::time::Duration;

pub use quota::Limits;
use quota::Quota;
use regions::{Monitor, Region};

use crate::{AccessedBits, PageId, PageScale, Tier};

/// The kernel accepts no fewer regions.
const LEAST_REGIONS: u32 = 3;

/// The settings of both threads. Thresholds count samples, and ages count aggregations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Params {
    /// The driver applies it.
    pub sample_interval: Duration,
    pub aggregation_samples: u32,
    pub min_regions: u32,
    pub max_regions: u32,
    pub hot_accesses: u32,
    pub hot_age: u32,
    pub cold_accesses: u32,
    pub cold_age: u32,
    pub promote: Limits,
    pub demote: Limits,
    pub quota_period: Duration,
    /// Checks each page's own accessed bit before moving it. HMSDK has done so since 3.0.
    pub young_filter: bool,
}

/// The DAMON thread of one node.
///
/// A driver repeats [`prepare`](Self::prepare), a sleep, and [`check`](Self::check), and calls
/// [`aggregate`](Self::aggregate) when that says so. `frames` is the page in each frame of the node.
#[derive(Clone, Debug)]
pub struct Kdamond {
    params: Params,
    node: Tier,
    frame_bytes: f64,
    monitor: Monitor,
    quota: Quota,
    samples: u32,
}

impl Kdamond {
    /// The numbers of regions shrink by `scale.stands_for`, which keeps the pages per region.
    pub fn new(params: Params, node: Tier, frames: u32, scale: PageScale, seed: u64) -> Self {
        let scaled = |regions: u32| {
            ((f64::from(regions) / scale.stands_for).round() as u32).max(LEAST_REGIONS)
        };
        let regions = scaled(params.min_regions)..=scaled(params.max_regions);
        let limits = match node {
            Tier::Fast => params.demote,
            Tier::Slow => params.promote,
        };
        Self {
            params,
            node,
            frame_bytes: scale.bytes(),
            monitor: Monitor::new(frames, regions, seed),
            quota: Quota::new(limits, params.quota_period),
            samples: 0,
        }
    }

    pub fn region_count(&self) -> usize {
        self.monitor.regions.len()
    }

    /// Starts a sample.
    pub fn prepare(&mut self, frames: &[Option<PageId>], bits: &mut impl AccessedBits) {
        self.monitor.prepare(frames, bits);
    }

    /// Ends a sample, and returns whether the aggregation is complete.
    pub fn check(&mut self, bits: &mut impl AccessedBits) -> bool {
        self.monitor.check(bits);
        self.samples += 1;
        self.samples >= self.params.aggregation_samples
    }

    /// Ends an aggregation. Appends the frames whose pages should go to the other node, and
    /// returns how many pages it examined.
    pub fn aggregate(
        &mut self,
        now: Duration,
        frames: &[Option<PageId>],
        young: &mut impl AccessedBits,
        leaving: &mut Vec<u32>,
    ) -> u32 {
        self.samples = 0;
        self.monitor.merge();
        self.quota.refill(now);
        let (params, node) = (self.params, self.node);
        let regions = self.monitor.regions.iter_mut();
        let mut chosen: Vec<_> = regions.filter(|r| qualifies(&params, node, r)).collect();
        // HMSDK's quota weights rank regions by age alone.
        chosen.sort_by_key(|region| Reverse(region.age));
        let mut examined = 0;
        'regions: for region in chosen {
            for frame in region.frames.clone() {
                if !self.quota.charge(self.frame_bytes) {
                    break 'regions;
                }
                region.age = 0;
                if let Some(&Some(page)) = frames.get(frame as usize) {
                    examined += 1;
                    if !params.young_filter || young.take(page) == (node == Tier::Slow) {
                        leaving.push(frame);
                    }
                }
            }
        }
        self.monitor.restart();
        examined
    }

    /// Reports time spent examining and moving pages, from which the time quota is reckoned.
    pub fn spend(&mut self, time: Duration) {
        self.quota.spend(time);
    }
}

fn qualifies(params: &Params, node: Tier, region: &Region) -> bool {
    match node {
        Tier::Fast => region.accesses <= params.cold_accesses && region.age >= params.cold_age,
        Tier::Slow => region.accesses >= params.hot_accesses && region.age >= params.hot_age,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FRAMES: u32 = 1000;
    const UNLIMITED: Limits = Limits {
        time: Duration::from_secs(1000),
        bytes: u64::MAX,
    };
    const PARAMS: Params = Params {
        sample_interval: Duration::from_millis(100),
        aggregation_samples: 20,
        min_regions: 10,
        max_regions: 100,
        hot_accesses: 18,
        hot_age: 0,
        cold_accesses: 0,
        cold_age: 5,
        promote: UNLIMITED,
        demote: UNLIMITED,
        quota_period: Duration::from_secs(1),
        young_filter: false,
    };

    /// The frames chosen in each of 30 aggregations, while the pages stay where they are.
    fn choices(params: Params, node: Tier, mut hot: impl FnMut(PageId) -> bool) -> Vec<Vec<u32>> {
        let frames: Vec<_> = (0..FRAMES).map(|page| Some(PageId(page))).collect();
        let mut kdamond = Kdamond::new(params, node, FRAMES, PageScale::real(4096), 1);
        let aggregation = |second| {
            kdamond.prepare(&frames, &mut hot);
            while !kdamond.check(&mut hot) {
                kdamond.prepare(&frames, &mut hot);
            }
            let mut leaving = Vec::new();
            kdamond.aggregate(Duration::from_secs(second), &frames, &mut hot, &mut leaving);
            let regions = &kdamond.monitor.regions;
            assert!(regions.len() <= params.max_regions as usize);
            assert!(regions.iter().flat_map(|r| r.frames.clone()).eq(0..FRAMES));
            leaving
        };
        (0..30).map(aggregation).collect()
    }

    #[test]
    fn regions_find_a_contiguous_hot_set_but_not_a_scattered_one() {
        let found = choices(PARAMS, Tier::Slow, |page| (300..400).contains(&page.0));
        let right = found[29].iter().filter(|f| (300..400).contains(*f)).count();
        assert!(right >= 90 && found[29].len() <= 110, "{:?}", found[29]);
        let found = choices(PARAMS, Tier::Slow, |page| page.0 % 10 == 0);
        assert!(found[29].len() < 20, "{:?}", found[29]);
    }

    #[test]
    fn cold_regions_wait_for_their_age() {
        let found = choices(PARAMS, Tier::Fast, |_| false);
        let first = found.iter().position(|frames| !frames.is_empty());
        assert_eq!(first, Some(4));
    }

    #[test]
    fn the_young_filter_picks_pages_and_the_quota_counts_the_rest_too() {
        let params = Params {
            hot_accesses: 1,
            young_filter: true,
            promote: Limits {
                bytes: 100 * 4096,
                ..UNLIMITED
            },
            ..PARAMS
        };
        let found = choices(params, Tier::Slow, |page| page.0 % 2 == 0);
        assert_eq!(found[0], (0..100).step_by(2).collect::<Vec<_>>());
    }
}
