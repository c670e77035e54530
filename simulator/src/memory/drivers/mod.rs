//! Drivers join a policy to the simulated machine, as its threads and probes do on a real one.

mod agent;
mod bits;
mod clairvoyant;
mod crowd;
mod hemem;
mod hmsdk;
mod linux;
mod memtis;
mod pebs;
mod sampled;

use tiertune_policies::{PageId, Tier};

use super::Machine;
use super::timing::Mover;
use super::world::World;
pub(super) use agent::AgentDriver;
pub use agent::Snapshots;
pub(super) use clairvoyant::Clairvoyant;
pub(super) use hemem::HememDriver;
pub(super) use hmsdk::HmsdkDriver;
pub(super) use linux::LinuxDriver;
pub(super) use memtis::MemtisDriver;
pub(super) use sampled::PebsDriver;

/// The time to wake a driver that waits for a move to end, or for nothing.
const NEVER: f64 = f64::INFINITY;

pub(super) trait Driver {
    fn mover(&self, machine: &Machine) -> Mover {
        Mover::kernel(machine)
    }

    /// The tier for a page that is touched for the first time.
    fn allocate(&mut self, world: &mut World, _page: PageId) -> Tier {
        world.first_touch_tier()
    }

    /// The PEBS samples that the whole epoch would raise at the present periods.
    fn samples_in_epoch(&self, _world: &World) -> f64 {
        0.0
    }

    /// Sees a share of the epoch's accesses go by.
    fn observe(&mut self, _world: &World, _share: f64) {}

    /// Does what is due, and returns when more will be. It is called after every event.
    fn act(&mut self, _world: &mut World) -> f64 {
        NEVER
    }
}

/// No tiering system at all.
pub(super) struct Unmanaged;

impl Driver for Unmanaged {}

/// A thread of the policy, which sleeps, works, and waits for its moves.
#[derive(Clone, Copy, Debug, Default)]
struct Thread {
    wakes_at: f64,
    /// It is blocked until this many moves have ended.
    awaited_moves: u64,
}

impl Thread {
    fn waking_at(seconds: f64) -> Self {
        Self {
            wakes_at: seconds,
            awaited_moves: 0,
        }
    }

    /// When it can next run.
    fn next(&self, world: &World) -> f64 {
        if world.moves_done() < self.awaited_moves {
            NEVER
        } else {
            self.wakes_at
        }
    }

    fn is_due(&self, world: &World) -> bool {
        self.next(world) <= world.now
    }

    fn sleep(&mut self, world: &World, seconds: f64) {
        self.wakes_at = world.now + seconds;
    }

    /// Queues the moves and blocks until they have ended.
    fn carry_out(&mut self, world: &mut World, moves: &mut Vec<tiertune_policies::Move>) {
        if !moves.is_empty() {
            world.queue(moves.drain(..));
            self.awaited_moves = world.moves_done() + world.backlog() as u64;
        }
    }
}
