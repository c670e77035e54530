//! HeMem: PEBS samples, and one thread that runs a pass in each migration period.

use tiertune_policies::hemem::{Hemem, Params};
use tiertune_policies::{Move, PageId, Tier};

use super::pebs::Pebs;
use super::{Driver, Thread, crowd};
use crate::memory::timing::{Mover, seconds};
use crate::memory::world::World;
use crate::memory::{Machine, Simulation};

/// Coolings that follow each other within this many samples are made together.
const FEWEST_SAMPLES: f64 = 8.0;

/// What holds for the whole of an epoch. Lengths are shares of it.
#[derive(Clone, Copy)]
struct Rates {
    epoch: usize,
    odds: [f64; 2],
    cooling_interval: f64,
    shortest_stretch: f64,
}

pub(in crate::memory) struct HememDriver {
    policy: Hemem,
    pebs: Pebs,
    thread: Thread,
    moves: Vec<Move>,
    rates: Option<Rates>,
    /// The cooling intervals since the last cooling.
    warmth: f64,
}

impl HememDriver {
    pub fn new(simulation: &Simulation, params: Params, seed: u64) -> Self {
        Self {
            policy: Hemem::new(params, simulation.replay.scale),
            pebs: Pebs::new(
                params.sampling_period.into(),
                params.write_sampling_period.into(),
                seed,
            ),
            thread: Thread::default(),
            moves: Vec::new(),
            rates: None,
            warmth: 0.0,
        }
    }

    fn rates(&mut self, world: &World) -> Rates {
        self.rates
            .take_if(|rates| rates.epoch != world.epoch_number);
        *self.rates.get_or_insert_with(|| {
            let odds = self.pebs.odds(world);
            let threshold = self.policy.params().cooling_threshold;
            let samples = world.epoch.reads.total * odds[0] + world.epoch.writes.total * odds[1];
            Rates {
                epoch: world.epoch_number,
                odds,
                cooling_interval: crowd::cooling_interval(world, odds, threshold),
                shortest_stretch: FEWEST_SAMPLES / samples,
            }
        })
    }
}

impl Driver for HememDriver {
    fn mover(&self, machine: &Machine) -> Mover {
        Mover::hemem(machine)
    }

    fn allocate(&mut self, world: &mut World, page: PageId) -> Tier {
        let tier = world.first_touch_tier();
        self.policy.place(page, tier);
        tier
    }

    fn samples_in_epoch(&self, world: &World) -> f64 {
        self.pebs.samples_in_epoch(world)
    }

    fn observe(&mut self, world: &World, share: f64) {
        let rates = self.rates(world);
        let mut start = world.progress - share;
        while start < world.progress {
            let to_cooling = (1.0 - self.warmth) * rates.cooling_interval;
            let end = (start + to_cooling.max(rates.shortest_stretch)).min(world.progress);
            let coolings = self.policy.coolings();
            self.pebs
                .draw(world, start..end, rates.odds, |page, access| {
                    self.policy.sample(page, access)
                });
            let intervals = (end - start) / rates.cooling_interval;
            self.warmth = if self.policy.coolings() == coolings {
                self.warmth + intervals
            } else {
                // A followed page came first, somewhere in the stretch.
                intervals / 2.0
            };
            let due = (self.warmth + 1e-6) as u32;
            if due > 0 {
                self.warmth -= f64::from(due);
                self.policy.start_coolings(due);
            }
            start = end;
        }
    }

    fn act(&mut self, world: &mut World) -> f64 {
        if self.thread.is_due(world) {
            self.policy.pass(world.free().into(), &mut self.moves);
            // The period runs from the start of the pass, so a long pass is followed by no sleep.
            self.thread
                .sleep(world, seconds(self.policy.params().migration_period));
            self.thread.carry_out(world, &mut self.moves);
        }
        self.thread.next(world)
    }
}
