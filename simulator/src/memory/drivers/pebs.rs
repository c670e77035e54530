//! Hardware sampling: one in every so many loads that miss the caches, and one in so many stores.

use std::ops::Range;

use rand::{Rng, RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_pcg::Pcg64Mcg;
use tiertune_policies::{Access, PageId};

use crate::memory::world::World;

/// Reads, writes and sweeps take turns in runs of about this many samples.
const RUN: f64 = 32.0;
/// The bytes of one store.
const WORD: f64 = 8.0;

pub(super) struct Pebs {
    pub load_period: f64,
    pub store_period: f64,
    /// Fractions of a read and a write sample that are still owed.
    owed: [f64; 2],
    sweep: Sweep,
    rng: Pcg64Mcg,
}

/// How far sampling has come through an epoch's swept pages.
#[derive(Clone, Copy, Debug, Default)]
struct Sweep {
    epoch: usize,
    index: usize,
    /// The share of that page's burst that has gone by.
    done: f64,
}

impl Pebs {
    pub fn new(load_period: f64, store_period: f64, seed: u64) -> Self {
        Self {
            load_period,
            store_period,
            owed: [0.0; 2],
            sweep: Sweep::default(),
            rng: Pcg64Mcg::seed_from_u64(seed),
        }
    }

    /// The real samples of a whole epoch.
    pub fn samples_in_epoch(&self, world: &World) -> f64 {
        let stores = world.epoch.writes.total * world.stands_for() + cached_stores(world);
        world.epoch.reads.total * world.stands_for() / self.load_period + stores / self.store_period
    }

    /// The samples for each read and each write of a page in this epoch.
    pub fn odds(&self, world: &World) -> [f64; 2] {
        [
            self.load_period.recip(),
            stores_per_write(world) / self.store_period,
        ]
    }

    /// Draws the samples that fall on followed pages in a stretch of the epoch.
    #[inline]
    pub fn draw(
        &mut self,
        world: &World,
        stretch: Range<f64>,
        odds: [f64; 2],
        mut take: impl FnMut(PageId, Access),
    ) {
        let share = stretch.end - stretch.start;
        let pickers = [&world.epoch.reads.steady, &world.epoch.writes.steady];
        let samples = [0, 1].map(|kind| {
            let accesses = pickers[kind].as_ref().map_or(0.0, |picker| picker.total);
            share * accesses * odds[kind]
        });
        let turns = ((samples[0] + samples[1]) / RUN) as u64 + 1;
        let part = (turns as f64).recip();
        for turns_left in (0..turns).rev() {
            for (kind, access) in [Access::Read, Access::Write].into_iter().enumerate() {
                let Some(picker) = pickers[kind] else {
                    continue;
                };
                self.owed[kind] += samples[kind] * part;
                let count = self.owed[kind] as u32;
                self.owed[kind] -= f64::from(count);
                for _ in 0..count {
                    take(picker.pick(self.rng.next_u64()), access);
                }
            }
            if !world.epoch.swept.is_empty() {
                let progress = stretch.end - share * part * turns_left as f64;
                self.draw_bursts(world, progress, odds, &mut take);
            }
        }
    }

    /// Draws the samples of the swept pages up to `progress`. Each has an equal slot of the epoch.
    #[inline]
    fn draw_bursts(
        &mut self,
        world: &World,
        progress: f64,
        odds: [f64; 2],
        take: &mut impl FnMut(PageId, Access),
    ) {
        let (epoch, sweep) = (world.epoch, &mut self.sweep);
        if sweep.epoch != world.epoch_number {
            *sweep = Sweep {
                epoch: world.epoch_number,
                ..Sweep::default()
            };
        }
        // The real pages of a slot pass through the threads a few at a time.
        let burst = (f64::from(world.simulation.machine.threads) / world.stands_for()).min(1.0);
        while let Some(&page) = epoch.swept.get(sweep.index) {
            let slots = progress * epoch.swept.len() as f64 - sweep.index as f64;
            let due = (slots / burst).min(1.0);
            if due <= sweep.done {
                return;
            }
            let reads = epoch.reads.of(page) * odds[0];
            let samples = reads + epoch.writes.of(page) * odds[1];
            let mut left = (due - sweep.done) * samples - self.rng.sample::<f64, _>(Exp1);
            while left > 0.0 {
                let is_read = self.rng.random::<f64>() * samples < reads;
                take(page, if is_read { Access::Read } else { Access::Write });
                left -= self.rng.sample::<f64, _>(Exp1);
            }
            if due < 1.0 {
                sweep.done = due;
                return;
            }
            (sweep.index, sweep.done) = (sweep.index + 1, 0.0);
        }
    }
}

/// The epoch's stores that the caches serve. PEBS samples them like any other.
fn cached_stores(world: &World) -> f64 {
    world.epoch.hits * world.simulation.machine.store_share_of_hits
}

/// A profile does not say where cached stores fall. They are taken to fill the lines that are
/// written back, and any beyond that to go to memory that is not tiered, such as stacks.
fn stores_per_write(world: &World) -> f64 {
    let writes = world.epoch.writes.total * world.stands_for();
    let words = world.simulation.machine.cache_line.as_f64() / WORD;
    (1.0 + cached_stores(world) / writes.max(1.0)).min(words)
}
