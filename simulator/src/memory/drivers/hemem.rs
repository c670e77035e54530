//! HeMem: PEBS samples, and one thread that runs a pass in each migration period.

use tiertune_policies::hemem::{Hemem, Params};
use tiertune_policies::{Move, PageId, Tier};

use super::pebs::Pebs;
use super::{Driver, Thread};
use crate::memory::timing::{Mover, seconds};
use crate::memory::world::World;
use crate::memory::{Machine, Simulation};

pub(in crate::memory) struct HememDriver {
    policy: Hemem,
    pebs: Pebs,
    thread: Thread,
    moves: Vec<Move>,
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
        }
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

    fn observe(&mut self, world: &mut World, share: f64) {
        self.pebs.draw(world, share, |page, access| {
            self.policy.sample(page, access)
        });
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
