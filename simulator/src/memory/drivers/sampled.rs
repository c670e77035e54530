//! Any policy that works from samples: its thread of passes, and PEBS to feed it.

use std::time::Duration;

use tiertune_policies::{Move, PageId, SamplePolicy, Tier};

use super::pebs::Pebs;
use super::{Driver, Thread};
use crate::memory::Machine;
use crate::memory::timing::{Mover, seconds};
use crate::memory::world::World;

/// The thread that runs a policy's passes, carries out its moves and times them.
pub(super) struct Passes {
    pub policy: Box<dyn SamplePolicy>,
    thread: Thread,
    moves: Vec<Move>,
    /// When the moves under way were queued, and how many real pages they are.
    batch: Option<(f64, f64)>,
}

impl Passes {
    pub fn new(policy: Box<dyn SamplePolicy>) -> Self {
        Self {
            policy,
            thread: Thread::default(),
            moves: Vec::new(),
            batch: None,
        }
    }

    pub fn allocate(&mut self, world: &World, page: PageId) -> Tier {
        let tier = world.first_touch_tier();
        self.policy.place_new(page, tier);
        tier
    }

    /// Does what is due, and returns when more will be.
    pub fn act(&mut self, world: &mut World) -> f64 {
        if let Some((queued, pages)) = self.batch.take_if(|_| world.backlog() == 0)
            && let Ok(per_page) = Duration::try_from_secs_f64((world.now - queued) / pages)
        {
            self.policy.note_move_time(per_page);
        }
        if self.thread.is_due(world) {
            self.policy
                .decide(world.clock(), world.free().into(), &mut self.moves);
            let pages = self.moves.len() as f64 * world.stands_for();
            self.batch = (pages > 0.0).then_some((world.now, pages));
            self.thread.sleep(world, seconds(self.policy.period()));
            self.thread.carry_out(world, &mut self.moves);
        }
        self.thread.next(world)
    }
}

pub(in crate::memory) struct PebsDriver {
    passes: Passes,
    pebs: Pebs,
}

impl PebsDriver {
    pub fn new(policy: Box<dyn SamplePolicy>, seed: u64) -> Self {
        let [loads, stores] = policy.sampling_periods().map(f64::from);
        Self {
            passes: Passes::new(policy),
            pebs: Pebs::new(loads, stores, seed),
        }
    }
}

impl Driver for PebsDriver {
    fn mover(&self, machine: &Machine) -> Mover {
        Mover::hemem(machine)
    }

    fn allocate(&mut self, world: &mut World, page: PageId) -> Tier {
        self.passes.allocate(world, page)
    }

    fn samples_in_epoch(&self, world: &World) -> f64 {
        self.pebs.samples_in_epoch(world)
    }

    fn observe(&mut self, world: &World, share: f64) {
        let (stretch, odds) = (
            world.progress - share..world.progress,
            self.pebs.odds(world),
        );
        self.pebs.draw(world, stretch, odds, |page, access| {
            self.passes.policy.sample(page, access)
        });
    }

    fn act(&mut self, world: &mut World) -> f64 {
        let next = self.passes.act(world);
        [self.pebs.load_period, self.pebs.store_period] =
            self.passes.policy.sampling_periods().map(f64::from);
        next
    }
}
