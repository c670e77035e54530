//! Memtis: PEBS samples at periods that adapt, a demoting thread and a promoting thread.

use tiertune_policies::memtis::{Memtis, Params, Sampler};
use tiertune_policies::{Move, PageId, Tier};

use super::pebs::Pebs;
use super::{Driver, Thread};
use crate::memory::Simulation;
use crate::memory::timing::seconds;
use crate::memory::world::World;

pub(in crate::memory) struct MemtisDriver {
    params: Params,
    policy: Memtis,
    sampler: Sampler,
    pebs: Pebs,
    demoter: Thread,
    promoter: Thread,
    adjuster: Thread,
    samples_at_adjustment: f64,
    moves: Vec<Move>,
}

impl MemtisDriver {
    pub fn new(simulation: &Simulation, params: Params, seed: u64) -> Self {
        let sampler = Sampler::new(&params);
        Self {
            params,
            policy: Memtis::new(params, simulation.replay.scale, simulation.fast_pages()),
            pebs: Pebs::new(sampler.load_period(), sampler.store_period(), seed),
            sampler,
            demoter: Thread::default(),
            promoter: Thread::default(),
            adjuster: Thread::waking_at(seconds(Sampler::INTERVAL)),
            samples_at_adjustment: 0.0,
            moves: Vec::new(),
        }
    }

    fn adjust_periods(&mut self, world: &World) {
        let samples = world.samples - self.samples_at_adjustment;
        let busy = samples * seconds(world.simulation.machine.sample_handling);
        self.sampler.adjust(busy / seconds(Sampler::INTERVAL));
        self.pebs.load_period = self.sampler.load_period();
        self.pebs.store_period = self.sampler.store_period();
        self.samples_at_adjustment = world.samples;
    }
}

impl Driver for MemtisDriver {
    fn allocate(&mut self, world: &mut World, page: PageId) -> Tier {
        let tier = world.first_touch_tier();
        self.policy.allocate(page, tier);
        tier
    }

    fn samples_in_epoch(&self, world: &World) -> f64 {
        self.pebs.samples_in_epoch(world)
    }

    fn observe(&mut self, world: &World, share: f64) {
        let (stretch, odds) = (
            world.progress - share..world.progress,
            self.pebs.odds(world),
        );
        self.pebs
            .draw(world, stretch, odds, |page, _| self.policy.sample(page));
    }

    fn act(&mut self, world: &mut World) -> f64 {
        if self.adjuster.is_due(world) {
            self.adjust_periods(world);
            self.adjuster.sleep(world, seconds(Sampler::INTERVAL));
        }
        if self.promoter.is_due(world) {
            self.policy.promote(world.free(), &mut self.moves);
            self.promoter
                .sleep(world, seconds(self.params.promotion_period));
            self.promoter.carry_out(world, &mut self.moves);
        }
        if self.demoter.is_due(world) {
            self.policy.demote(world.free(), &mut self.moves);
            self.demoter
                .sleep(world, seconds(self.params.demotion_period));
            self.demoter.carry_out(world, &mut self.moves);
        }
        let threads = [self.adjuster, self.promoter, self.demoter];
        threads
            .iter()
            .map(|thread| thread.next(world))
            .fold(f64::INFINITY, f64::min)
    }
}
