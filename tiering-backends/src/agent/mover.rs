//! Keeps a policy in step with a live process, and carries out the moves that it asks for.
//!
//! The process maps, unmaps, forks and exits without telling anyone, and any move may fail. So the
//! kernel is asked where pages lie after every move, and about all pages in a periodic census.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::ops::Range;
use std::time::{Duration, Instant};

use serde::Serialize;
use tiertune_input::Bytes;
use tiertune_policies::{Access, Move, PageId, SamplePolicy, Tier, WithHeadroom};
use tiertune_probes::Observation;
use tiertune_probes::pages::{huge_page_size, page_size};
use tiertune_probes::topology::NodeId;
use tiertune_traces::Op;

use super::memory::{Area, Memory, Resident};
use super::table::{Location, Table};
use crate::BackendError;
use crate::host::Layout;

/// The agent needs about 100 bytes for each.
const MAX_PAGES: usize = 1 << 25;
/// Base pages in one call: enough to spread its fixed cost, few enough to get back to the probe.
const BATCH: u64 = 2048;

/// What the agent has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Counts {
    pub promoted_bytes: Bytes,
    pub demoted_bytes: Bytes,
    /// Samples that fell on managed pages.
    pub samples: u64,
    /// Moves after which the page still lay on its old tier.
    pub failed_moves: u64,
}

pub struct Mover<M> {
    pub memory: M,
    pub counts: Counts,
    policy: WithHeadroom,
    table: Table,
    /// Its `fast_size` is the limit that the agent keeps to.
    layout: Layout,
    page_size: u64,
    base_size: u64,
    /// The base pages that are on the fast tier, and that it may hold.
    fast_used: u64,
    fast_capacity: u64,
    /// The share of that which is kept free for new pages.
    pub headroom: f64,
    has_huge_pages: bool,
    pending: VecDeque<Move>,
    /// The moves of the last pass, and the time spent on them so far.
    planned: u32,
    spent: Duration,
}

impl<M: Memory> Mover<M> {
    pub fn new(memory: M, policy: Box<dyn SamplePolicy>, layout: Layout, size: Bytes) -> Self {
        Self {
            memory,
            counts: Counts::default(),
            policy: WithHeadroom::new(policy, 0),
            table: Table::default(),
            layout,
            page_size: size.0,
            base_size: page_size(),
            fast_used: 0,
            fast_capacity: 0,
            headroom: 0.0,
            has_huge_pages: false,
            pending: VecDeque::new(),
            planned: 0,
            spent: Duration::ZERO,
        }
    }

    /// Passes an observation to the policy. A whole page seen with `full_weight` is one sample.
    pub fn observe(&mut self, pid: u32, observation: Observation, full_weight: f32) {
        match observation {
            Observation::Sample { address, op } => {
                self.credit(pid, address & !(self.page_size - 1), op, 1.0)
            }
            Observation::Pages { range, op, weight } if weight > 0.0 => {
                for page in self.pages_in(range.clone()) {
                    let covered = range.end.min(page + self.page_size) - range.start.max(page);
                    let share = covered as f32 / self.page_size as f32;
                    self.credit(pid, page, op, share * weight / full_weight);
                }
            }
            Observation::Pages { .. } => {}
        }
    }

    fn pages_in(&self, range: Range<u64>) -> impl Iterator<Item = u64> + use<M> {
        (range.start & !(self.page_size - 1)..range.end).step_by(self.page_size as usize)
    }

    fn credit(&mut self, pid: u32, address: u64, op: Op, samples: f32) {
        let Some(id) = self.table.find(pid, address) else {
            return;
        };
        let credit = &mut self.table.page(id).credit;
        *credit += samples.min(1.0);
        if *credit >= 1.0 {
            *credit -= 1.0;
            self.counts.samples += 1;
            self.policy.sample(
                id,
                if op.is_write() {
                    Access::Write
                } else {
                    Access::Read
                },
            );
        }
    }

    /// Finds every page anew. Call it only when no move [is pending](Self::is_moving).
    pub fn census(&mut self) -> Result<(), BackendError> {
        // The first census cannot tell new pages from old ones.
        let tells_new = self.headroom > 0.0 && self.table.len() > 0;
        self.table.reset();
        self.has_huge_pages = false;
        let mut shared = Location::default();
        let mut failure = None;
        self.memory.areas(&mut |memory, area: Area| {
            let mut nodes_of = |pages| {
                locate_resident(memory, area.pid, pages).unwrap_or_else(|error| {
                    failure = Some(error);
                    Vec::new()
                })
            };
            // Counting them for the children too would count them twice.
            if area.is_head {
                for node in nodes_of(&area.shared) {
                    shared.add(&self.layout, node);
                }
            }
            for resident in area.shared.iter().filter(|_| tells_new) {
                let start = resident.address & !(self.page_size - 1);
                if let Some(id) = self.table.find(area.pid, start) {
                    self.table.page(id).resident += 1;
                }
            }
            let mut last = None;
            for (resident, node) in area.own.iter().zip(nodes_of(&area.own)) {
                if self.table.len() > MAX_PAGES {
                    return;
                }
                let start = resident.address & !(self.page_size - 1);
                let id = match last {
                    Some((known, id)) if known == start => id,
                    _ => self.table.find_or_add(area.pid, start),
                };
                last = Some((start, id));
                let page = self.table.page(id);
                page.location.add(&self.layout, node);
                page.resident += 1;
                page.in_huge_mapping |= area.has_huge_pages;
            }
            self.has_huge_pages |= area.has_huge_pages;
        })?;
        failure.map_or(Ok(()), Err)?;
        if self.table.len() > MAX_PAGES {
            return Err(BackendError::spec(format!(
                "the agent follows at most {MAX_PAGES} pages; give it a `page_size` above {}",
                Bytes(self.page_size)
            )));
        }

        self.fast_used = shared.on(Tier::Fast);
        self.update_headroom();
        self.table.sweep(|id, page| {
            self.fast_used += page.location.on(Tier::Fast);
            match page.location.tier() {
                Some(tier) if tells_new && page.has_overflowed() => self.policy.place_new(id, tier),
                Some(tier) => self.policy.place(id, tier),
                None => self.policy.remove(id),
            }
        });
        self.fast_capacity = match self.layout.fast_size {
            Some(size) => size.0 / self.base_size,
            None => {
                let spare = self
                    .layout
                    .fast
                    .iter()
                    .map(|node| self.memory.spare(node.id).0);
                self.fast_used + spare.sum::<u64>() / self.base_size
            }
        };
        Ok(())
    }

    /// Tells the policy how many of its pages to keep free, and returns that.
    fn update_headroom(&mut self) -> i64 {
        let capacity = (self.fast_capacity * self.base_size) as f64 / self.page_size as f64;
        let pages = (self.headroom * capacity) as u32;
        self.policy.set_pages(pages);
        pages.into()
    }

    /// Runs a pass of the policy. Call it only when no move [is pending](Self::is_moving).
    pub fn pass(&mut self, now: Duration) {
        let usable = self.fast_capacity - (self.fast_capacity as f64 * self.headroom) as u64;
        let mut room = (usable as i64 - self.fast_used as i64) * self.base_size as i64;
        // A huge page moves whole. Chasing the last bytes would send one to and fro for ever.
        if self.has_huge_pages && room.unsigned_abs() < huge_page_size() {
            room = 0;
        }
        let mut moves = Vec::new();
        let free = room / self.page_size as i64 + self.update_headroom();
        self.policy.decide(now, free, &mut moves);
        (self.planned, self.spent) = (moves.len() as u32, Duration::ZERO);
        self.pending = moves.into();
    }

    pub fn is_moving(&self) -> bool {
        !self.pending.is_empty()
    }

    /// Carries out some of the pending moves.
    pub fn move_batch(&mut self) -> Result<(), BackendError> {
        let started = Instant::now();
        let count = (BATCH * self.base_size).div_ceil(self.page_size) as usize;
        let moves: Vec<Move> = self
            .pending
            .drain(..count.min(self.pending.len()))
            .collect();
        // Demotions make the room for the promotions.
        for tier in [Tier::Slow, Tier::Fast] {
            let mut calls: BTreeMap<(u32, NodeId), Vec<PageId>> = BTreeMap::new();
            for &Move { page: id, .. } in moves.iter().filter(|next| next.to == tier) {
                let page = *self.table.page(id);
                match page.location.destination(tier) {
                    Some(node) if !page.stuck => {
                        calls.entry((page.pid, node)).or_default().push(id)
                    }
                    _ => self.settle(id, page.location),
                }
            }
            for ((pid, node), ids) in calls {
                self.move_pages(pid, &ids, node, tier)?;
            }
        }
        self.spent += started.elapsed();
        if let Some(per_page) = self.spent.checked_div(self.planned)
            && !self.is_moving()
        {
            self.policy.note_move_time(per_page);
        }
        Ok(())
    }

    fn move_pages(
        &mut self,
        pid: u32,
        ids: &[PageId],
        node: NodeId,
        tier: Tier,
    ) -> Result<(), BackendError> {
        let addresses = self.base_addresses(ids);
        let is_full = match self.memory.move_to(pid, &addresses, node) {
            Ok(()) => false,
            Err(error) if error.kind() == io::ErrorKind::OutOfMemory => true,
            Err(error) if is_gone(&error) => false,
            Err(error) => return Err(refused(pid, &error)),
        };
        let touched = self.with_huge_neighbours(pid, ids);
        let addresses = self.base_addresses(&touched);
        let mut nodes = locate(&self.memory, pid, &addresses)?.into_iter();
        for id in touched {
            let mut location = Location::default();
            for node in nodes
                .by_ref()
                .take((self.page_size / self.base_size) as usize)
            {
                location.add(&self.layout, node);
            }
            let arrived = location
                .on(tier)
                .saturating_sub(self.table.page(id).location.on(tier));
            match tier {
                Tier::Fast => self.counts.promoted_bytes.0 += arrived * self.base_size,
                Tier::Slow => self.counts.demoted_bytes.0 += arrived * self.base_size,
            }
            self.settle(id, location);
        }
        // Until the next census, a full fast tier takes a page only in exchange for another.
        let must_exchange = is_full && tier == Tier::Fast;
        if must_exchange {
            self.fast_capacity = self.fast_capacity.min(self.fast_used);
        }
        for &id in ids {
            let page = self.table.page(id);
            if page.location.tier() == Some(tier.other()) {
                page.stuck = !must_exchange;
                self.counts.failed_moves += 1;
            }
        }
        Ok(())
    }

    /// Notes where a page really is.
    fn settle(&mut self, id: PageId, location: Location) {
        let before = std::mem::replace(&mut self.table.page(id).location, location);
        self.fast_used =
            (self.fast_used + location.on(Tier::Fast)).saturating_sub(before.on(Tier::Fast));
        match location.tier() {
            Some(tier) => self.policy.place(id, tier),
            None => self.policy.remove(id),
        }
    }

    fn base_addresses(&mut self, ids: &[PageId]) -> Vec<u64> {
        let starts = ids.iter().map(|&id| self.table.page(id).address);
        starts
            .flat_map(|start| (start..start + self.page_size).step_by(self.base_size as usize))
            .collect()
    }

    /// The pages, and all others that may have moved along as parts of the same huge pages.
    fn with_huge_neighbours(&mut self, pid: u32, ids: &[PageId]) -> Vec<PageId> {
        let huge_size = huge_page_size();
        let pages = ids.iter().map(|&id| *self.table.page(id));
        let mut blocks: Vec<u64> = pages
            .filter(|page| page.in_huge_mapping)
            .map(|page| page.address / huge_size)
            .collect();
        blocks.sort_unstable();
        blocks.dedup();
        let addresses = blocks
            .iter()
            .flat_map(|block| self.pages_in(block * huge_size..(block + 1) * huge_size));
        let mut all: Vec<PageId> = addresses
            .filter_map(|address| self.table.find(pid, address))
            .collect();
        all.extend(ids);
        all.sort_unstable();
        all.dedup();
        all
    }
}

/// The process has ended, is ending, or has become another user's.
fn is_gone(error: &io::Error) -> bool {
    matches!(
        error.raw_os_error(),
        Some(libc::ESRCH | libc::EINVAL | libc::EPERM)
    )
}

/// The node of each address; none at all for a process that is gone.
fn locate(
    memory: &impl Memory,
    pid: u32,
    addresses: &[u64],
) -> Result<Vec<Option<NodeId>>, BackendError> {
    match memory.nodes_of(pid, addresses) {
        Err(error) if is_gone(&error) => Ok(Vec::new()),
        nodes => nodes.map_err(|error| refused(pid, &error)),
    }
}

/// Like [`locate`], which it spares where every node is known.
fn locate_resident(
    memory: &impl Memory,
    pid: u32,
    pages: &[Resident],
) -> Result<Vec<Option<NodeId>>, BackendError> {
    if pages.iter().all(|page| page.node.is_some()) {
        return Ok(pages.iter().map(|page| page.node).collect());
    }
    let addresses: Vec<u64> = pages.iter().map(|page| page.address).collect();
    locate(memory, pid, &addresses)
}

pub fn refused(pid: u32, error: &io::Error) -> BackendError {
    BackendError::not_ready(
        format!("cannot move the pages of process {pid}: {error}"),
        "run as root, and check that the process's cpuset allows the nodes of both tiers",
    )
}
