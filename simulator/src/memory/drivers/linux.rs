//! The kernel's own tiering: hint faults, which promote in the faulting thread, and kswapd.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_pcg::Pcg64Mcg;
use tiertune_policies::linux::{Linux, Params};
use tiertune_policies::{Move, PageId, Tier};

use super::bits::Bits;
use super::{Driver, NEVER, Thread};
use crate::memory::Simulation;
use crate::memory::timing::seconds;
use crate::memory::world::World;

/// Seconds between looks at the armed pages. A fault's own time is found more exactly.
const TICK: f64 = 0.05;

/// A page whose next access faults.
struct Armed {
    page: PageId,
    since: f64,
    /// The page's expected accesses at the last look, and at the fault.
    seen: f64,
    faults_at: f64,
}

pub(in crate::memory) struct LinuxDriver {
    policy: Linux,
    scans: bool,
    armed: Vec<Armed>,
    is_armed: Vec<bool>,
    last_look: f64,
    ticker: Thread,
    bits: Bits,
    rng: Pcg64Mcg,
}

impl LinuxDriver {
    pub fn new(simulation: &Simulation, params: Params, seed: u64) -> Self {
        let replay = simulation.replay;
        Self {
            policy: Linux::new(params, replay.scale, simulation.fast_pages()),
            scans: params.scans(),
            armed: Vec::new(),
            is_armed: vec![false; replay.pages() as usize],
            last_look: 0.0,
            ticker: Thread::default(),
            bits: Bits::new(simulation, !seed),
            rng: Pcg64Mcg::seed_from_u64(seed),
        }
    }

    fn scan(&mut self, world: &World) {
        self.policy
            .scan(world.clock(), world.simulation.replay.pages(), |page| {
                // Arming a page again does not renew the time of its scan.
                if world.tier(page) == Some(Tier::Slow) && !self.is_armed[page.index()] {
                    self.is_armed[page.index()] = true;
                    let seen = world.accesses_so_far(page);
                    self.armed.push(Armed {
                        page,
                        since: world.now,
                        seen,
                        faults_at: seen + self.rng.sample::<f64, _>(Exp1),
                    });
                }
            });
    }

    /// What kswapd does next, if it is awake and not busy.
    fn next_demotion(&mut self, world: &World) -> Option<Move> {
        if world.backlog() > 0 {
            return None;
        }
        let page = self
            .policy
            .reclaim(world.free(), &mut self.bits.at(world))?;
        let to = Tier::Slow;
        Some(Move { page, to })
    }

    /// Takes the faults since the last look, in the order in which they came.
    fn take_faults(&mut self, world: &mut World) {
        let mut faults = Vec::new();
        self.armed.retain_mut(|armed| {
            let accesses = world.accesses_so_far(armed.page);
            let waits = accesses <= armed.faults_at;
            if !waits {
                let part = (armed.faults_at - armed.seen) / (accesses - armed.seen);
                let time = self.last_look + part * (world.now - self.last_look);
                faults.push((time, armed.page, time - armed.since));
            }
            armed.seen = accesses;
            waits
        });
        self.last_look = world.now;
        faults.sort_by(|a, b| a.0.total_cmp(&b.0));
        let machine = world.simulation.machine;
        for (_, page, wait) in faults {
            self.is_armed[page.index()] = false;
            world.samples += world.stands_for();
            world.pause +=
                world.stands_for() * seconds(machine.fault_cost) / f64::from(machine.threads);
            let wait = Duration::try_from_secs_f64(wait).unwrap_or_default();
            if self.policy.fault(page, world.clock(), wait, world.free()) {
                world.move_in_foreground(Move {
                    page,
                    to: Tier::Fast,
                });
            }
            // Without a core of its own, kswapd takes the workload's before the next fault.
            while !world.simulation.replay.has_spare_cores
                && let Some(demotion) = self.next_demotion(world)
            {
                world.move_in_foreground(demotion);
            }
        }
    }
}

impl Driver for LinuxDriver {
    fn allocate(&mut self, world: &mut World, page: PageId) -> Tier {
        let allocation = self
            .policy
            .allocate(page, world.free(), &mut self.bits.at(world));
        if let Some(page) = allocation.evicted {
            world.move_in_foreground(Move {
                page,
                to: Tier::Slow,
            });
        }
        allocation.tier
    }

    fn act(&mut self, world: &mut World) -> f64 {
        if !self.scans {
            return NEVER;
        }
        if self.ticker.is_due(world) {
            self.take_faults(world);
            self.scan(world);
            self.ticker.sleep(world, TICK);
        }
        let demotion = self.next_demotion(world);
        world.queue(demotion);
        self.ticker.next(world)
    }
}
