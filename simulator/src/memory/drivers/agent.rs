//! The agent on a page-table probe: HeMem's policy, with one sample for each page that a window of
//! time finds in use, however often it was used.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_pcg::Pcg64Mcg;
use tiertune_policies::hemem::{Hemem, Params};
use tiertune_policies::{Access, Move, PageId, Tier};

use super::{Driver, Thread};
use crate::memory::Simulation;
use crate::memory::timing::seconds;
use crate::memory::world::World;

/// The probe steers its window until this share of the pages shows up in it.
const TARGET_SHARE: f64 = 1.0 / 6.0;
/// Without an interval, the probe takes this share of one processor.
const BUDGET: f64 = 0.025;
/// In seconds, as are the next two.
const SHORTEST_WINDOW: f64 = 1e-4;
const FIRST_WINDOW: f64 = 0.01;
const USUAL_CYCLE: f64 = 0.1;

/// A probe that clears the bits of the page tables and reads them again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Snapshots {
    /// Soft-dirty bits show writes alone, and cost a fault for each page that is written.
    pub writes_only: bool,
    /// The time between snapshots; otherwise as short as the probe's budget allows.
    pub interval: Option<Duration>,
}

pub(in crate::memory) struct AgentDriver {
    policy: Hemem,
    snapshots: Snapshots,
    watcher: Thread,
    mover: Thread,
    moves: Vec<Move>,
    /// The base pages in one of the policy's pages.
    parts: f64,
    /// When the bits were last cleared, and each page's expected accesses by then.
    cleared: f64,
    cleared_at: Vec<f64>,
    is_window_open: bool,
    window: f64,
    rng: Pcg64Mcg,
}

impl AgentDriver {
    pub fn new(simulation: &Simulation, params: Params, snapshots: Snapshots, seed: u64) -> Self {
        let replay = simulation.replay;
        let base_page = simulation.machine.base_page_size.as_f64();
        Self {
            policy: Hemem::new(params, replay.scale),
            snapshots,
            watcher: Thread::default(),
            mover: Thread::default(),
            moves: Vec::new(),
            parts: (replay.scale.page_bytes as f64 / base_page).max(1.0),
            cleared: 0.0,
            cleared_at: vec![0.0; replay.pages() as usize],
            is_window_open: false,
            window: FIRST_WINDOW,
            rng: Pcg64Mcg::seed_from_u64(seed),
        }
    }

    /// The accesses to one base page since the last clearing that would set its bit.
    fn visible(&self, world: &World, page: PageId) -> f64 {
        let accesses = world.accesses_so_far(page) - self.cleared_at[page.index()];
        let share = match self.snapshots.writes_only {
            true => world.epoch.writes.of(page) / world.epoch.accesses(page).max(1e-30),
            false => 1.0,
        };
        accesses * share / self.parts
    }

    /// Opens a window. Returns its length.
    fn clear(&mut self, world: &mut World) -> f64 {
        for page in pages(world) {
            self.cleared_at[page.index()] = world.accesses_so_far(page);
        }
        self.cleared = world.now;
        self.window
    }

    /// Closes the window. Returns the time until the next one.
    fn read(&mut self, world: &mut World) -> f64 {
        let machine = world.simulation.machine;
        let base_pages = world.stands_for() * self.parts;
        let access = match self.snapshots.writes_only {
            true => Access::Write,
            false => Access::Read,
        };
        let all = f64::from(world.simulation.replay.pages());
        let scanning = all * base_pages * seconds(machine.bit_check_cost);
        let cycle = (self.snapshots.interval)
            .map_or((scanning / BUDGET).max(USUAL_CYCLE), seconds)
            .max(SHORTEST_WINDOW);
        let window = (world.now - self.cleared).max(SHORTEST_WINDOW);
        let (mut seen, mut faults) = (0.0, 0.0);
        for page in pages(world) {
            let expected = self.visible(world, page);
            if self.rng.sample::<f64, _>(Exp1) < expected {
                self.policy.sample(page, access);
                seen += 1.0;
            }
            if self.snapshots.writes_only {
                faults -= (-expected * (cycle / window).max(1.0)).exp_m1();
            }
        }
        world.samples += seen * world.stands_for();
        let faulting = faults * base_pages * seconds(machine.fault_cost);
        // The threads would otherwise owe more time than a cycle has, and never get on.
        world.pause += (faulting / f64::from(machine.threads)).min(0.9 * cycle);
        let steered = self.window * (TARGET_SHARE * all / seen).clamp(0.25, 2.0);
        self.window = steered.clamp(SHORTEST_WINDOW, cycle);
        (cycle - window).max(0.0)
    }
}

fn pages(world: &World) -> impl Iterator<Item = PageId> + use<> {
    (0..world.simulation.replay.pages()).map(PageId)
}

impl Driver for AgentDriver {
    fn allocate(&mut self, world: &mut World, page: PageId) -> Tier {
        let tier = world.first_touch_tier();
        self.policy.place(page, tier);
        tier
    }

    fn act(&mut self, world: &mut World) -> f64 {
        if self.watcher.is_due(world) {
            let wait = match self.is_window_open {
                true => self.read(world),
                // A window sees nothing of threads that stand still.
                false => self.clear(world) + world.pause,
            };
            self.is_window_open = !self.is_window_open;
            self.watcher.sleep(world, wait);
        }
        if self.mover.is_due(world) {
            self.policy
                .pass_and_cool(world.free().into(), &mut self.moves);
            let period = self.policy.params().migration_period;
            self.mover.sleep(world, seconds(period));
            self.mover.carry_out(world, &mut self.moves);
        }
        self.watcher.next(world).min(self.mover.next(world))
    }
}
