//! The policy of HeMem (Raybuck et al., SOSP 2021): count sampled accesses per page, promote the
//! pages over a fixed threshold, and halve all counts when any one grows large.
//!
//! It follows the behaviour of HeMem's source rather than its paper, quirks included, because the
//! quirks are what the knobs act on.

mod params;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::time::Duration;

pub use params::Params;

use crate::budget::Budget;
use crate::lists::Lists;
use crate::{Access, Move, PageId, PageScale, SamplePolicy, Tier};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Heat {
    Hot,
    Cold,
}

const fn list(tier: Tier, heat: Heat) -> usize {
    tier as usize * 2 + heat as usize
}

/// Samples of one page: reads served by each tier, then writes.
#[derive(Clone, Copy, Debug, Default)]
struct Counts([u32; 3]);

impl Counts {
    const WRITES: usize = 2;

    #[inline]
    fn heat(self, params: &Params) -> Heat {
        let [fast, slow, writes] = self.0;
        let read_hot = fast.saturating_add(slow) >= params.read_hot_threshold;
        if read_hot | (writes >= params.write_hot_threshold) {
            Heat::Hot
        } else {
            Heat::Cold
        }
    }

    #[inline]
    fn halved(self, times: u32) -> Self {
        let [fast, slow, writes] = self.0;
        let times = times.min(31);
        Self([fast >> times, slow >> times, writes >> times])
    }
}

#[derive(Clone, Copy, Debug)]
struct Page {
    counts: Counts,
    /// The number of coolings already applied to `counts`.
    clock: u32,
    tier: Tier,
    heat: Heat,
    /// The ring on which the page waits.
    queued: Option<Heat>,
}

/// The progress of cooling through one tier's hot list.
#[derive(Clone, Copy, Debug, Default)]
struct Sweep {
    needed: bool,
    /// The next page to visit; the oldest if none.
    cursor: Option<PageId>,
    /// Reaching this page ends the sweep.
    goal: Option<PageId>,
}

/// HeMem's state: call [`sample`](Self::sample) for each sampled access and [`pass`](Self::pass)
/// once per migration period.
#[derive(Clone, Debug)]
pub struct Hemem {
    params: Params,
    pages: Vec<Option<Page>>,
    lists: Lists<4>,
    rings: [VecDeque<PageId>; 2],
    sweeps: [Sweep; 2],
    clock: u32,
    ring_budgets: [Budget; 2],
    promotion_budget: Budget,
    cooling_budget: Budget,
}

impl Hemem {
    pub fn new(params: Params, scale: PageScale) -> Self {
        let budget = |pages: f64| Budget::new(pages / scale.stands_for);
        let promotions = params.max_bytes_per_pass.div_ceil(scale.page_bytes.max(1));
        Self {
            params,
            pages: Vec::new(),
            lists: Lists::new(),
            rings: Default::default(),
            sweeps: Default::default(),
            clock: 0,
            ring_budgets: [
                budget(params.hot_ring_reqs_threshold.into()),
                budget(params.cold_ring_reqs_threshold.into()),
            ],
            promotion_budget: budget(promotions as f64),
            cooling_budget: budget(params.cooling_pages.into()),
        }
    }

    pub fn params(&self) -> &Params {
        &self.params
    }

    /// Says where a page is. A new page starts cold. A known page keeps its counts, so this also
    /// reports a move that failed or that someone else made.
    pub fn place(&mut self, id: PageId, tier: Tier) {
        match self.page(id) {
            Some(page) if page.tier == tier => {}
            Some(page) => self.relist(id, tier, page.heat),
            None => {
                if self.pages.len() <= id.index() {
                    self.pages.resize(id.index() + 1, None);
                }
                self.pages[id.index()] = Some(Page {
                    counts: Counts::default(),
                    clock: self.clock,
                    tier,
                    heat: Heat::Cold,
                    queued: None,
                });
                self.lists.push(list(tier, Heat::Cold), id);
            }
        }
    }

    /// Forgets a page that was freed. Its number may be used again.
    pub fn remove(&mut self, id: PageId) {
        if let Some(page) = self.page(id) {
            self.unlist(id, page);
            self.pages[id.index()] = None;
        }
    }

    /// Counts one sampled access. Samples of unknown pages are dropped.
    #[inline]
    pub fn sample(&mut self, id: PageId, access: Access) {
        let Some(Some(page)) = self.pages.get_mut(id.index()) else {
            return;
        };
        let counter = match access {
            Access::Read => page.tier as usize,
            Access::Write => Counts::WRITES,
        };
        // Adding to all three keeps the counts in registers, which an indexed store would not.
        let counts = Counts(std::array::from_fn(|index| {
            page.counts.0[index].saturating_add(u32::from(index == counter))
        }));
        // HeMem judges the page before it applies the coolings that the page has missed.
        let heat = counts.heat(&self.params);
        if (heat != page.heat) & page.queued.is_none() {
            page.queued = Some(heat);
            self.rings[heat as usize].push_back(id);
        }
        page.counts = counts.halved(self.clock.wrapping_sub(page.clock));
        page.clock = self.clock;
        if page.counts.0[counter] > self.params.cooling_threshold {
            self.start_coolings(1);
        }
    }

    /// Halves all counts so many times, as a page over the cooling threshold does once. A
    /// simulation calls it on behalf of the pages that it does not follow.
    #[inline]
    pub fn start_coolings(&mut self, times: u32) {
        self.clock = self.clock.wrapping_add(times);
        self.sweeps[0].needed = true;
        self.sweeps[1].needed = true;
    }

    /// Runs one pass of the migration thread and appends the moves that it wants.
    ///
    /// `room` is the number of pages that the fast tier can still take, negative if it holds too
    /// many. The policy assumes that every move succeeds; correct it with [`place`](Self::place).
    pub fn pass(&mut self, room: i64, moves: &mut Vec<Move>) {
        self.serve_ring(Heat::Hot);
        self.serve_ring(Heat::Cold);
        let budget = self.promotion_budget.next_pass();
        self.shed(room.min(0).unsigned_abs().min(budget.into()), moves);
        let blocked = self.promote(room.max(0), budget, moves);
        // With no cold page to demote HeMem gives up the whole pass, cooling included.
        if !blocked {
            self.sweep();
        }
    }

    /// The agent's pass. HeMem skips cooling while it has nothing to demote, so an old hot set that
    /// is never sampled again would keep the fast tier for ever. This goes on cooling.
    pub fn pass_and_cool(&mut self, room: i64, moves: &mut Vec<Move>) {
        let earlier = moves.len();
        self.pass(room, moves);
        if moves.len() == earlier && self.hot_pages_on(Tier::Slow) > 0 {
            self.sweep();
        }
    }

    /// The last step of a pass: takes pages that have cooled off the hot lists.
    fn sweep(&mut self) {
        let budget = self.cooling_budget.next_pass();
        for tier in Tier::BOTH {
            self.cool(tier, budget);
        }
    }

    /// Where the policy believes the page to be.
    pub fn tier(&self, id: PageId) -> Option<Tier> {
        self.page(id).map(|page| page.tier)
    }

    /// The number of pages on a tier.
    pub fn pages_on(&self, tier: Tier) -> usize {
        self.hot_pages_on(tier) + self.lists.len(list(tier, Heat::Cold))
    }

    /// The number of pages on a tier's hot list.
    pub fn hot_pages_on(&self, tier: Tier) -> usize {
        self.lists.len(list(tier, Heat::Hot))
    }

    /// How often all counts have been halved.
    pub fn coolings(&self) -> u32 {
        self.clock
    }

    #[inline]
    fn page(&self, id: PageId) -> Option<Page> {
        *self.pages.get(id.index())?
    }

    fn oldest(&self, tier: Tier, heat: Heat) -> Option<PageId> {
        self.lists.oldest(list(tier, heat))
    }

    fn unlist(&mut self, id: PageId, page: Page) {
        let sweep = &mut self.sweeps[page.tier as usize];
        if sweep.cursor == Some(id) {
            sweep.cursor = self.lists.after(id);
        }
        if sweep.goal == Some(id) {
            sweep.goal = None;
        }
        self.lists.remove(list(page.tier, page.heat), id);
    }

    /// Puts a page at the end of a list, which may be the one that it is on.
    fn relist(&mut self, id: PageId, tier: Tier, heat: Heat) {
        if let Some(page) = self.page(id) {
            self.unlist(id, page);
            self.pages[id.index()] = Some(Page { tier, heat, ..page });
            self.lists.push(list(tier, heat), id);
        }
    }

    fn serve_ring(&mut self, heat: Heat) {
        for _ in 0..self.ring_budgets[heat as usize].next_pass() {
            let Some(id) = self.rings[heat as usize].pop_front() else {
                return;
            };
            // The request is stale if its page has been freed since.
            if let Some(page) = &mut self.pages[id.index()]
                && page.queued == Some(heat)
            {
                page.queued = None;
                let tier = page.tier;
                self.relist(id, tier, heat);
            }
        }
    }

    fn migrate(&mut self, page: PageId, to: Tier, heat: Heat, moves: &mut Vec<Move>) {
        self.relist(page, to, heat);
        moves.push(Move { page, to });
    }

    /// Demotes pages from an overfull fast tier, cold ones first. HeMem places pages itself and
    /// never needs this, but under a stock kernel they appear wherever the kernel likes.
    fn shed(&mut self, mut excess: u64, moves: &mut Vec<Move>) {
        for heat in [Heat::Cold, Heat::Hot] {
            while excess > 0
                && let Some(victim) = self.oldest(Tier::Fast, heat)
            {
                self.migrate(victim, Tier::Slow, Heat::Cold, moves);
                excess -= 1;
            }
        }
    }

    /// Promotes hot pages, oldest first. Returns whether it ran out of pages to demote.
    fn promote(&mut self, mut room: i64, mut budget: u32, moves: &mut Vec<Move>) -> bool {
        while budget > 0
            && let Some(id) = self.oldest(Tier::Slow, Heat::Hot)
            && let Some(page) = self.page(id)
        {
            if page.counts.heat(&self.params) == Heat::Cold {
                self.relist(id, Tier::Slow, Heat::Cold);
                continue;
            }
            if room > 0 {
                room -= 1;
            } else if let Some(victim) = self.oldest(Tier::Fast, Heat::Cold) {
                self.migrate(victim, Tier::Slow, Heat::Cold, moves);
            } else {
                self.relist(id, Tier::Slow, Heat::Hot);
                return true;
            }
            self.migrate(id, Tier::Fast, Heat::Hot, moves);
            budget -= 1;
        }
        false
    }

    /// Moves pages that no longer qualify off a hot list. Their stored counts stay as they are.
    fn cool(&mut self, tier: Tier, budget: u32) {
        let mut sweep = self.sweeps[tier as usize];
        if !sweep.needed {
            return;
        }
        let oldest = self.oldest(tier, Heat::Hot);
        sweep.goal = sweep.goal.or(oldest);
        sweep.cursor = sweep.cursor.or(oldest);
        for _ in 0..budget {
            let Some(id) = sweep.cursor else { break };
            let Some(page) = self.page(id) else { break };
            sweep.cursor = self.lists.after(id);
            // The goal can be the first page visited; the sweep is then only this one batch.
            if sweep.goal == Some(id) {
                sweep.goal = None;
                sweep.needed = false;
            }
            let counts = page.counts.halved(self.clock.wrapping_sub(page.clock));
            if counts.heat(&self.params) == Heat::Cold {
                self.relist(id, tier, Heat::Cold);
            }
        }
        self.sweeps[tier as usize] = sweep;
    }
}

impl SamplePolicy for Hemem {
    fn place(&mut self, page: PageId, tier: Tier) {
        Self::place(self, page, tier);
    }

    fn remove(&mut self, page: PageId) {
        Self::remove(self, page);
    }

    fn sample(&mut self, page: PageId, access: Access) {
        Self::sample(self, page, access);
    }

    fn decide(&mut self, _now: Duration, room: i64, moves: &mut Vec<Move>) {
        self.pass_and_cool(room, moves);
    }

    fn period(&self) -> Duration {
        self.params.migration_period
    }

    fn sampling_periods(&self) -> [u32; 2] {
        [
            self.params.sampling_period,
            self.params.write_sampling_period,
        ]
    }
}
