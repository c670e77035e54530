//! HMSDK: a DAMON thread on each node, which watches page frames. A page that moves takes whichever
//! frame is free, so neighbours in the workload's memory drift apart.

use tiertune_policies::hmsdk::{Kdamond, Params};
use tiertune_policies::{Move, PageId, PageScale, Tier};

use super::bits::Bits;
use super::{Driver, Thread};
use crate::memory::Simulation;
use crate::memory::timing::seconds;
use crate::memory::world::World;

struct Node {
    kdamond: Kdamond,
    thread: Thread,
    frames: Vec<Option<PageId>>,
    /// The last frame to be freed is the first to be used.
    free_frames: Vec<u32>,
    /// When the thread began to examine and move pages, while it does.
    working_since: Option<f64>,
}

impl Node {
    fn receive(&mut self, page: PageId) {
        if let Some(frame) = self.free_frames.pop() {
            self.frames[frame as usize] = Some(page);
        }
    }

    fn release(&mut self, frame: u32) -> Option<PageId> {
        let page = self.frames[frame as usize].take()?;
        self.free_frames.push(frame);
        Some(page)
    }
}

pub(in crate::memory) struct HmsdkDriver {
    sample_interval: f64,
    /// Real regions for each simulated one.
    region_scale: f64,
    min_regions: f64,
    nodes: [Node; 2],
    sampled_bits: Bits,
    young_bits: Bits,
}

impl HmsdkDriver {
    pub fn new(simulation: &Simulation, params: Params, seed: u64) -> Self {
        let replay = simulation.replay;
        // What limits DAMON is the number of regions for each stretch of memory with its own heat.
        let scale = PageScale {
            page_bytes: replay.grain.0,
            stands_for: replay.scale.bytes() / replay.grain.as_f64(),
        };
        let node = |tier: Tier, frames: u32| Node {
            kdamond: Kdamond::new(params, tier, frames, scale, seed ^ (1 + tier as u64)),
            thread: Thread::default(),
            frames: vec![None; frames as usize],
            free_frames: (0..frames).rev().collect(),
            working_since: Some(0.0),
        };
        Self {
            sample_interval: seconds(params.sample_interval),
            region_scale: scale.stands_for,
            min_regions: params.min_regions.into(),
            nodes: [
                node(Tier::Fast, simulation.fast_pages()),
                node(Tier::Slow, replay.pages()),
            ],
            sampled_bits: Bits::new(simulation, seed),
            young_bits: Bits::new(simulation, !seed),
        }
    }

    /// Ends the sample or the work of a thread that has woken, and starts its next.
    fn wake(&mut self, world: &mut World, tier: Tier) {
        let node = &mut self.nodes[tier as usize];
        if let Some(since) = node.working_since.take() {
            let spent = std::time::Duration::try_from_secs_f64(world.now - since);
            node.kdamond.spend(spent.unwrap_or_default());
        } else if node.kdamond.check(&mut self.sampled_bits.at(world)) {
            return self.apply_scheme(world, tier);
        }
        node.kdamond
            .prepare(&node.frames, &mut self.sampled_bits.at(world));
        let mut checks = node.kdamond.region_count() as f64 * self.region_scale;
        if tier == Tier::Fast {
            // Real regions can be finer than the model's pages. On the slow node most of those
            // lie in free memory, where a check costs next to nothing.
            checks = checks.max(self.min_regions);
        }
        world.samples += checks;
        // The thread clears and later tests a bit for each region, besides sleeping.
        let checking = 2.0 * checks * seconds(world.simulation.machine.bit_check_cost);
        let checking = world.work_in_background(checking);
        node.thread.sleep(world, self.sample_interval + checking);
    }

    fn apply_scheme(&mut self, world: &mut World, tier: Tier) {
        let [fast, slow] = &mut self.nodes;
        let (node, other) = if tier == Tier::Fast {
            (fast, slow)
        } else {
            (slow, fast)
        };
        let mut leaving = Vec::new();
        let examined = node.kdamond.aggregate(
            world.clock(),
            &node.frames,
            &mut self.young_bits.at(world),
            &mut leaving,
        );
        if tier == Tier::Slow {
            // DAMON never reclaims on the target, so a promotion to a full node fails.
            leaving.truncate(world.free() as usize);
        }
        let to = tier.other();
        let pages = leaving.into_iter().filter_map(|frame| node.release(frame));
        let mut moves: Vec<Move> = pages.map(|page| Move { page, to }).collect();
        for step in &moves {
            other.receive(step.page);
        }
        let checks = f64::from(examined) * world.stands_for();
        node.working_since = Some(world.now);
        let checking = checks * seconds(world.simulation.machine.bit_check_cost);
        let checking = world.work_in_background(checking);
        node.thread.sleep(world, checking);
        node.thread.carry_out(world, &mut moves);
    }
}

impl Driver for HmsdkDriver {
    fn allocate(&mut self, world: &mut World, page: PageId) -> Tier {
        let tier = world.first_touch_tier();
        self.nodes[tier as usize].receive(page);
        tier
    }

    fn act(&mut self, world: &mut World) -> f64 {
        for tier in Tier::BOTH {
            while self.nodes[tier as usize].thread.is_due(world) {
                self.wake(world, tier);
            }
        }
        let [fast, slow] = &self.nodes;
        fast.thread.next(world).min(slow.thread.next(world))
    }
}
