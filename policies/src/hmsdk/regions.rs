//! DAMON's monitoring: it checks one random page of each region, and reshapes the regions so that
//! the pages within one are alike.

use std::ops::{Range, RangeInclusive};

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::{AccessedBits, PageId};

/// Neighbouring page frames that DAMON treats as one.
#[derive(Clone, Debug, Default)]
pub(super) struct Region {
    pub frames: Range<u32>,
    /// Samples of this aggregation that saw an access.
    pub accesses: u32,
    /// Aggregations for which `accesses` has stayed about the same.
    pub age: u32,
    last_accesses: u32,
    watched: Option<PageId>,
}

impl Region {
    fn len(&self) -> u32 {
        self.frames.end - self.frames.start
    }

    fn absorb(&mut self, next: &Self) {
        let sizes = [self.len(), next.len()].map(u64::from);
        let mean = |own: u32, other: u32| {
            let sum = u64::from(own) * sizes[0] + u64::from(other) * sizes[1];
            (sum / (sizes[0] + sizes[1])) as u32
        };
        self.accesses = mean(self.accesses, next.accesses);
        self.age = mean(self.age, next.age);
        self.frames.end = next.frames.end;
    }
}

/// The regions of one node.
#[derive(Clone, Debug)]
pub(super) struct Monitor {
    pub regions: Vec<Region>,
    max_regions: usize,
    /// Merging makes no region larger, which keeps up the least number of regions.
    max_len: u32,
    last_count: usize,
    rng: Pcg64Mcg,
}

impl Monitor {
    /// Starts with one region over all frames, as the kernel does for a node's address range.
    pub fn new(frames: u32, regions: RangeInclusive<u32>, seed: u64) -> Self {
        let whole = Region {
            frames: 0..frames,
            ..Region::default()
        };
        Self {
            regions: Vec::from_iter((frames > 0).then_some(whole)),
            max_regions: *regions.end() as usize,
            max_len: (frames / regions.start().max(&1)).max(1),
            last_count: 0,
            rng: Pcg64Mcg::seed_from_u64(seed),
        }
    }

    /// Picks a frame in each region and clears the accessed bit of its page.
    pub fn prepare(&mut self, frames: &[Option<PageId>], bits: &mut impl AccessedBits) {
        for region in &mut self.regions {
            let frame = self.rng.random_range(region.frames.clone());
            region.watched = frames.get(frame as usize).copied().flatten();
            if let Some(page) = region.watched {
                bits.clear(page);
            }
        }
    }

    /// Counts the watched pages that have been accessed since.
    pub fn check(&mut self, bits: &mut impl AccessedBits) {
        for region in &mut self.regions {
            region.accesses += u32::from(region.watched.take().is_some_and(|page| bits.take(page)));
        }
    }

    /// Ages the regions and merges neighbours with similar counts.
    pub fn merge(&mut self) {
        let most = self.regions.iter().map(|r| r.accesses).max().unwrap_or(0);
        let mut tolerance = most / 10;
        for region in &mut self.regions {
            let steady = region.accesses.abs_diff(region.last_accesses) <= tolerance;
            region.age = if steady {
                region.age.saturating_add(1)
            } else {
                0
            };
        }
        loop {
            self.regions.dedup_by(|next, kept| {
                let alike = kept.accesses.abs_diff(next.accesses) <= tolerance;
                let merges = alike && kept.len() + next.len() <= self.max_len;
                if merges {
                    kept.absorb(next);
                }
                merges
            });
            if self.regions.len() <= self.max_regions || tolerance >= most {
                return;
            }
            tolerance = tolerance.saturating_mul(2).max(1);
        }
    }

    /// Zeroes the counts and, while there is room for more regions, splits each at random.
    pub fn restart(&mut self) {
        for region in &mut self.regions {
            region.last_accesses = std::mem::take(&mut region.accesses);
        }
        let count = self.regions.len();
        if count > self.max_regions / 2 {
            return;
        }
        let stuck = count == self.last_count && count < self.max_regions / 3;
        self.last_count = count;
        for mut region in std::mem::replace(&mut self.regions, Vec::with_capacity(3 * count)) {
            for _ in 0..1 + u32::from(stuck) {
                if region.len() > 1 {
                    let tenths: u64 = self.rng.random_range(1..10);
                    let len = (tenths * u64::from(region.len()) / 10).max(1) as u32;
                    let mut left = region.clone();
                    region.frames.start += len;
                    left.frames.end = region.frames.start;
                    self.regions.push(left);
                }
            }
            self.regions.push(region);
        }
    }
}
