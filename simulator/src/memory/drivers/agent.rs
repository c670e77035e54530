//! The agent on a page-table probe: a policy that gets one sample for each page that a window of
//! time finds in use, however often it was used.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_pcg::Pcg64Mcg;
use tiertune_input::Bytes;
use tiertune_policies::{Access, PageId, SamplePolicy, Tier};

use super::sampled::Passes;
use super::{Driver, Thread};
use crate::memory::Simulation;
use crate::memory::timing::seconds;
use crate::memory::world::World;

/// The probe steers its window until this share of the pages shows up in it.
const TARGET_SHARE: f64 = 1.0 / 6.0;
/// Without an interval, the probe takes this share of one processor.
const BUDGET: f64 = 0.025;
/// Page tables are read in order, so this many entries cost as much as finding one from its frame.
const ENTRIES_PER_CHECK: f64 = 20.0;
/// The kernel lists an entry for so many bytes, even within a huge page.
const ENTRY_BYTES: Bytes = Bytes::kib(4);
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
    passes: Passes,
    snapshots: Snapshots,
    watcher: Thread,
    /// The base pages in one of the policy's pages.
    parts: f64,
    /// When the bits were last cleared, and each page's expected accesses by then.
    cleared: f64,
    cleared_at: Vec<f64>,
    is_window_open: bool,
    window: f64,
    /// What the last clearing has cost the workload in faults, which counts against the budget.
    faulting: f64,
    rng: Pcg64Mcg,
}

impl AgentDriver {
    pub fn new(
        simulation: &Simulation,
        policy: Box<dyn SamplePolicy>,
        snapshots: Snapshots,
        seed: u64,
    ) -> Self {
        let replay = simulation.replay;
        let base_page = simulation.machine.base_page_size.as_f64();
        Self {
            passes: Passes::new(policy),
            snapshots,
            watcher: Thread::default(),
            parts: (replay.scale.page_bytes as f64 / base_page).max(1.0),
            cleared: 0.0,
            cleared_at: vec![0.0; replay.pages() as usize],
            is_window_open: false,
            window: FIRST_WINDOW,
            faulting: 0.0,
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
        let resident = pages(world).filter(|&page| world.tier(page).is_some());
        let resident = resident.count() as f64;
        let entries_per_page = (machine.base_page_size.as_f64() / ENTRY_BYTES.as_f64()).max(1.0);
        let entries = resident * base_pages * entries_per_page;
        let scanning = entries * seconds(machine.bit_check_cost) / ENTRIES_PER_CHECK;
        let least = (world.now / 4.0).clamp(FIRST_WINDOW, USUAL_CYCLE);
        let cycle = (self.snapshots.interval)
            .map_or(((scanning + self.faulting) / BUDGET).max(least), seconds)
            .max(SHORTEST_WINDOW);
        world.work_in_background(scanning.min(0.9 * cycle));
        let window = (world.now - self.cleared).max(SHORTEST_WINDOW);
        let (mut seen, mut faults) = (0.0, 0.0);
        for page in pages(world) {
            let expected = self.visible(world, page);
            if self.rng.sample::<f64, _>(Exp1) < expected {
                self.passes.policy.sample(page, access);
                seen += 1.0;
            }
            if self.snapshots.writes_only {
                faults -= (-expected * (cycle / window).max(1.0)).exp_m1();
            }
        }
        world.samples += seen * world.stands_for();
        self.faulting = faults * base_pages * seconds(machine.fault_cost);
        // The threads would otherwise owe more time than a cycle has, and never get on.
        world.pause += (self.faulting / f64::from(machine.threads)).min(0.9 * cycle);
        let steered = self.window * (TARGET_SHARE * resident.max(1.0) / seen).clamp(0.25, 2.0);
        self.window = steered.clamp(SHORTEST_WINDOW, cycle);
        (cycle - window).max(0.0)
    }
}

fn pages(world: &World) -> impl Iterator<Item = PageId> + use<> {
    (0..world.simulation.replay.pages()).map(PageId)
}

impl Driver for AgentDriver {
    fn allocate(&mut self, world: &mut World, page: PageId) -> Tier {
        self.passes.allocate(world, page)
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
        let next_pass = self.passes.act(world);
        self.watcher.next(world).min(next_pass)
    }
}
