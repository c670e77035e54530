//! Hardware sampling: one in every so many loads that miss the caches, and one in so many stores.

use rand::SeedableRng;
use rand::distr::Distribution;
use rand_pcg::Pcg64Mcg;
use tiertune_policies::{Access, PageId};

use crate::memory::world::World;

/// Reads and writes take turns in runs of about this many samples.
const RUN: f64 = 32.0;

pub(super) struct Pebs {
    pub load_period: f64,
    pub store_period: f64,
    /// Fractions of a read and a write sample that are still owed.
    owed: [f64; 2],
    rng: Pcg64Mcg,
}

impl Pebs {
    pub fn new(load_period: f64, store_period: f64, seed: u64) -> Self {
        Self {
            load_period,
            store_period,
            owed: [0.0; 2],
            rng: Pcg64Mcg::seed_from_u64(seed),
        }
    }

    /// The real samples of a whole epoch. Those of cached stores cost time like any other, but the
    /// profile does not say where they fall, so no page gets them.
    pub fn samples_in_epoch(&self, world: &World) -> f64 {
        let cached_stores = world.epoch.hits * world.simulation.machine.store_share_of_hits;
        let stores = world.epoch.writes.total * world.stands_for() + cached_stores;
        world.epoch.reads.total * world.stands_for() / self.load_period + stores / self.store_period
    }

    /// Draws the samples that fall on followed pages in a share of the epoch.
    #[inline]
    pub fn draw(&mut self, world: &mut World, share: f64, mut take: impl FnMut(PageId, Access)) {
        world.samples += share * self.samples_in_epoch(world);
        let epoch = world.epoch;
        let reads = share * epoch.reads.total / self.load_period;
        let writes = share * epoch.writes.total / self.store_period;
        let turns = ((reads + writes) / RUN) as u64 + 1;
        let kinds = [
            (Access::Read, &epoch.reads.picker, reads / turns as f64),
            (Access::Write, &epoch.writes.picker, writes / turns as f64),
        ];
        for _ in 0..turns {
            for (kind, &(access, picker, each_turn)) in kinds.iter().enumerate() {
                let Some(picker) = picker else { continue };
                self.owed[kind] += each_turn;
                let mut count = self.owed[kind] as u32;
                self.owed[kind] -= f64::from(count);
                while count > 0 {
                    take(PageId(picker.sample(&mut self.rng) as u32), access);
                    count -= 1;
                }
            }
        }
    }
}
