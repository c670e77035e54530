//! The state of the simulated machine: the clock, where each page is, and the moves under way.

use std::collections::VecDeque;
use std::time::Duration;

use tiertune_policies::{Move, PageId, Tier};

use super::Simulation;
use super::replay::Epoch;
use super::timing::{self, Demand, Mover, Pace, Transfer};

/// What drivers see and act on.
pub(super) struct World<'a> {
    pub simulation: Simulation<'a>,
    /// Seconds since the start.
    pub now: f64,
    pub epoch_number: usize,
    pub epoch: &'a Epoch,
    /// The share of the epoch that is done.
    pub progress: f64,
    /// Seconds for which the workload must stand still before it goes on.
    pub pause: f64,
    /// Followed pages that have reached each tier by a move.
    pub arrivals: [u64; 2],
    /// What the policy has looked at, in real samples.
    pub samples: f64,
    tiers: Vec<Option<Tier>>,
    /// Room in the fast tier. A promotion takes it when queued; a demotion gives it when done.
    free: i64,
    /// The epoch's reads and writes of followed pages in the slow tier.
    slow: [f64; 2],
    mover: Mover,
    /// The cost of a move to each tier.
    transfers: [Transfer; 2],
    /// Pages move one after the other.
    queue: VecDeque<Move>,
    /// Real pages still to be copied for the first move in the queue.
    uncopied: f64,
}

impl<'a> World<'a> {
    pub fn new(simulation: Simulation<'a>, mover: Mover) -> Self {
        let Simulation {
            replay, machine, ..
        } = simulation;
        Self {
            simulation,
            now: 0.0,
            epoch_number: 0,
            epoch: &replay.epochs[0],
            progress: 0.0,
            pause: 0.0,
            arrivals: [0; 2],
            samples: 0.0,
            tiers: vec![None; replay.pages() as usize],
            free: simulation.fast_pages().into(),
            slow: [0.0; 2],
            mover,
            transfers: Tier::BOTH
                .map(|to| Transfer::new(machine, mover, replay.scale.page_bytes, to)),
            queue: VecDeque::new(),
            uncopied: replay.scale.stands_for,
        }
    }

    /// The time, as policies take it.
    pub fn clock(&self) -> Duration {
        Duration::try_from_secs_f64(self.now).unwrap_or(Duration::MAX)
    }

    pub fn stands_for(&self) -> f64 {
        self.simulation.replay.scale.stands_for
    }

    pub fn tier(&self, page: PageId) -> Option<Tier> {
        self.tiers[page.index()]
    }

    /// Pages that the fast tier can take now.
    pub fn free(&self) -> u32 {
        self.free.max(0) as u32
    }

    /// Where a new page goes unless the policy says otherwise.
    pub fn first_touch_tier(&self) -> Tier {
        if self.free > 0 {
            Tier::Fast
        } else {
            Tier::Slow
        }
    }

    /// The accesses to one real page since the start.
    #[inline]
    pub fn accesses_so_far(&self, page: PageId) -> f64 {
        self.epoch.earlier[page.index()] + self.progress * self.epoch.accesses(page)
    }

    /// The epoch's accesses to followed pages: those in the slow tier, and all.
    pub fn slow_and_all_accesses(&self) -> (f64, f64) {
        (
            self.slow[0] + self.slow[1],
            self.epoch.reads.total + self.epoch.writes.total,
        )
    }

    pub fn enter_epoch(&mut self, number: usize) {
        self.epoch_number = number;
        self.epoch = &self.simulation.replay.epochs[number];
        self.progress = 0.0;
        self.slow = [&self.epoch.reads, &self.epoch.writes].map(|weights| {
            let pages = self.tiers.iter().zip(&weights.by_page);
            let slow = pages.filter(|(tier, _)| **tier == Some(Tier::Slow));
            slow.map(|(_, &weight)| f64::from(weight)).sum()
        });
    }

    /// Brings a page into being.
    pub fn allocate(&mut self, page: PageId, tier: Tier) {
        self.free -= i64::from(tier == Tier::Fast);
        self.put(page, tier);
    }

    /// Hands moves to the background mover.
    pub fn queue(&mut self, moves: impl IntoIterator<Item = Move>) {
        for step in moves {
            self.free -= i64::from(step.to == Tier::Fast);
            self.queue.push_back(step);
        }
    }

    /// Moves that are queued or under way.
    pub fn backlog(&self) -> usize {
        self.queue.len()
    }

    /// Moves that have ended.
    pub fn moves_done(&self) -> u64 {
        self.arrivals[0] + self.arrivals[1]
    }

    /// A move that the workload's own threads make, as in a page fault.
    pub fn move_in_foreground(&mut self, step: Move) {
        let cost = self.transfers[step.to as usize];
        let threads = f64::from(self.simulation.machine.threads);
        self.pause += self.stands_for() * cost.channel.max(cost.alone / threads);
        self.free -= i64::from(step.to == Tier::Fast);
        self.arrive(step);
    }

    /// Spends processor time in a thread of the tiering system, and returns how long that takes.
    pub fn work_in_background(&mut self, seconds: f64) -> f64 {
        if self.simulation.replay.has_spare_cores {
            return seconds;
        }
        // It takes turns with the workload and the other threads, so it cannot starve them.
        self.pause += seconds / f64::from(self.simulation.machine.threads);
        seconds + self.pause
    }

    /// The speeds right now, if the epoch's accesses raise this many samples.
    pub fn pace(&self, samples: f64) -> Pace {
        let real = self.stands_for();
        let demand = Demand {
            fast_reads: (self.epoch.reads.total - self.slow[0]).max(0.0) * real,
            fast_writes: (self.epoch.writes.total - self.slow[1]).max(0.0) * real,
            slow_reads: self.slow[0] * real,
            slow_writes: self.slow[1] * real,
            hits: self.epoch.hits,
            samples,
        };
        let moving = self.queue.front().map(|step| {
            let blocked = if self.mover.blocks_readers {
                self.epoch.accesses(step.page)
            } else {
                self.epoch.writes.of(step.page)
            };
            (self.transfers[step.to as usize], blocked)
        });
        let pace = timing::pace(self.simulation.machine, &demand, moving);
        if moving.is_none() || self.simulation.replay.has_spare_cores {
            return pace;
        }
        // The mover is one more thread on the same cores.
        let stretch = 1.0 + 1.0 / f64::from(self.simulation.machine.threads);
        Pace {
            epoch: pace.epoch * stretch,
            transfer: pace.transfer * stretch,
        }
    }

    /// Seconds until the first move in the queue ends.
    pub fn time_to_arrival(&self, pace: Pace) -> f64 {
        self.uncopied * pace.transfer
    }

    /// Lets the mover work for at most [`time_to_arrival`](Self::time_to_arrival).
    pub fn copy_for(&mut self, seconds: f64, pace: Pace) {
        self.uncopied -= seconds / pace.transfer;
        if self.uncopied <= 1e-9 * self.stands_for()
            && let Some(step) = self.queue.pop_front()
        {
            self.uncopied = self.stands_for();
            self.arrive(step);
        }
    }

    fn arrive(&mut self, step: Move) {
        debug_assert_eq!(self.tier(step.page), Some(step.to.other()));
        self.free += i64::from(step.to == Tier::Slow);
        self.arrivals[step.to as usize] += 1;
        self.put(step.page, step.to);
    }

    fn put(&mut self, page: PageId, tier: Tier) {
        let was_slow = self.tiers[page.index()].replace(tier) == Some(Tier::Slow);
        let change = f64::from(i8::from(tier == Tier::Slow) - i8::from(was_slow));
        self.slow[0] = (self.slow[0] + change * self.epoch.reads.of(page)).max(0.0);
        self.slow[1] = (self.slow[1] + change * self.epoch.writes.of(page)).max(0.0);
    }
}
