//! A placement that knows the accesses to come.
//!
//! As each epoch starts, it values every page by the time that its accesses in the next few epochs
//! would lose in the slow tier, and swaps pages while the difference pays for the swap.

use tiertune_policies::{Move, PageId, Tier};

use super::{Driver, NEVER};
use crate::memory::timing::{Mover, seconds};
use crate::memory::world::World;
use crate::memory::{Machine, Simulation};

pub(in crate::memory) struct Clairvoyant {
    /// Epochs that it looks ahead.
    horizon: usize,
    /// Seconds that one read and one write lose in the slow tier.
    penalties: [f64; 2],
    /// Seconds of the slow tier's bandwidth that a move of one real page to each tier takes.
    move_costs: [f64; 2],
    /// The epoch that `values` look ahead from.
    valued: Option<usize>,
    planned: Option<usize>,
    values: Vec<f64>,
    /// All pages, the most valuable first.
    ranking: Vec<PageId>,
}

impl Clairvoyant {
    pub fn new(simulation: &Simulation, horizon: usize) -> Self {
        let Simulation {
            machine, replay, ..
        } = simulation;
        let overlap = machine.parallel_misses * f64::from(machine.threads);
        let latency = seconds(machine.slow_latency.saturating_sub(machine.fast_latency)) / overlap;
        let channels = [machine.slow_read_bandwidth, machine.slow_write_bandwidth];
        let [read, write] =
            channels.map(|channel| channel.seconds_for(machine.cache_line.as_f64()));
        Self {
            horizon,
            penalties: [read.max(latency), write],
            move_costs: channels.map(|channel| channel.seconds_for(replay.scale.page_bytes as f64)),
            valued: None,
            planned: None,
            values: vec![0.0; replay.pages() as usize],
            ranking: (0..replay.pages()).map(PageId).collect(),
        }
    }

    fn look_ahead(&mut self, world: &World) {
        if self.valued.replace(world.epoch_number) == Some(world.epoch_number) {
            return;
        }
        self.values.fill(0.0);
        let ahead = &world.simulation.replay.epochs[world.epoch_number..];
        for epoch in ahead.iter().filter(|epoch| epoch.timed).take(self.horizon) {
            for (page, value) in (0..).map(PageId).zip(&mut self.values) {
                *value += self.penalties[0] * epoch.reads.of(page)
                    + self.penalties[1] * epoch.writes.of(page);
            }
        }
        let value = |page: &PageId| self.values[page.index()];
        self.ranking.sort_by(|a, b| value(b).total_cmp(&value(a)));
    }

    fn plan(&self, world: &World) -> Vec<Move> {
        let on = |tier| {
            self.ranking
                .iter()
                .filter(move |&&page| world.tier(page) == Some(tier))
        };
        let mut victims = on(Tier::Fast).rev();
        let mut free = world.free();
        let mut moves = Vec::new();
        for &page in on(Tier::Slow) {
            let gain = self.values[page.index()] - self.move_costs[Tier::Fast as usize];
            if free > 0 && gain > 0.0 {
                free -= 1;
            } else if let Some(&victim) = victims.next()
                && gain > self.values[victim.index()] + self.move_costs[Tier::Slow as usize]
            {
                moves.push(Move {
                    page: victim,
                    to: Tier::Slow,
                });
            } else {
                break;
            }
            moves.push(Move {
                page,
                to: Tier::Fast,
            });
        }
        moves
    }
}

impl Driver for Clairvoyant {
    fn mover(&self, machine: &Machine) -> Mover {
        Mover::hemem(machine)
    }

    fn allocate(&mut self, world: &mut World, page: PageId) -> Tier {
        self.look_ahead(world);
        let deserving = &self.ranking[..world.simulation.fast_pages() as usize];
        if deserving.contains(&page) {
            world.first_touch_tier()
        } else {
            Tier::Slow
        }
    }

    fn act(&mut self, world: &mut World) -> f64 {
        if world.backlog() == 0 && self.planned != Some(world.epoch_number) {
            self.planned = Some(world.epoch_number);
            self.look_ahead(world);
            world.queue(self.plan(world));
        }
        NEVER
    }
}
