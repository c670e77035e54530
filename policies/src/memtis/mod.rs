//! The policy of Memtis (Lee et al., SOSP 2023): a histogram of sample counts sets the hot
//! threshold so that the hot pages just fit the fast tier.
//!
//! All pages stay huge. Memtis's splitting of skewed huge pages is not modelled.

mod sampler;
#[cfg(test)]
mod tests;

use std::time::Duration;

pub use sampler::Sampler;

use crate::{Move, PageId, PageScale, Tier};

const BINS: usize = 16;
const MIB: f64 = (1 << 20) as f64;

/// The settings under `/sys/kernel/mm/htmm`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Params {
    pub first_store_period: u32,
    /// 0 keeps the sampling periods fixed.
    pub cpu_quota_permille: u32,
    pub lowest_hot_bin: u32,
    pub adaptation_samples: u32,
    pub cooling_samples: u32,
    /// Growth of the workload that forces a cooling.
    pub cooling_growth_bytes: u64,
    /// The driver applies it.
    pub promotion_period: Duration,
    /// The driver applies it.
    pub demotion_period: Duration,
    /// Spares pages just below the hot threshold from demotion.
    pub warm_set: bool,
}

#[derive(Clone, Copy, Debug)]
struct Page {
    count: u32,
    tier: Tier,
    /// A new page skips its first cooling.
    new: bool,
}

impl Page {
    #[inline]
    fn bin(self) -> usize {
        (self.count.saturating_add(1).ilog2() as usize).min(BINS - 1)
    }
}

/// Fires on every `period`th event.
#[derive(Clone, Copy, Debug)]
struct Countdown {
    period: u64,
    left: u64,
}

impl Countdown {
    fn new(period: f64) -> Self {
        let period = (period.round() as u64).max(1);
        Self {
            period,
            left: period,
        }
    }

    #[inline]
    fn tick(&mut self) -> bool {
        self.left -= 1;
        let fires = self.left == 0;
        if fires {
            self.left = self.period;
        }
        fires
    }
}

/// Memtis's state. `free` is always the number of free pages on the fast tier.
#[derive(Clone, Debug)]
pub struct Memtis {
    params: Params,
    pages: Vec<Option<Page>>,
    histogram: [u32; BINS],
    hot_bin: usize,
    warm_bin: usize,
    cooled: bool,
    fast_pages: u32,
    demotion_reserve: u32,
    promotion_reserve: u32,
    adaptation: Countdown,
    cooling: Countdown,
    growth: Countdown,
    /// Where the search of each tier resumes, which stands in for the order of the kernel's lists.
    cursors: [usize; 2],
}

impl Memtis {
    pub fn new(params: Params, scale: PageScale, fast_pages: u32) -> Self {
        let reserve = |share: f64, least: f64, most: f64| {
            let bytes = share * f64::from(fast_pages) * scale.bytes();
            (bytes.clamp(least * MIB, most * MIB) / scale.bytes()).round() as u32
        };
        let samples = |count: u32| Countdown::new(f64::from(count) / scale.stands_for);
        let hot_bin = (params.lowest_hot_bin as usize).min(BINS - 1);
        Self {
            params,
            pages: Vec::new(),
            histogram: [0; BINS],
            hot_bin,
            warm_bin: hot_bin,
            cooled: false,
            fast_pages,
            demotion_reserve: reserve(0.02, 50.0, 1000.0),
            promotion_reserve: reserve(0.03, 100.0, 1500.0),
            adaptation: samples(params.adaptation_samples),
            cooling: samples(params.cooling_samples),
            growth: Countdown::new(params.cooling_growth_bytes as f64 / scale.bytes()),
            cursors: [0; 2],
        }
    }

    /// Adds a page that is touched for the first time. It starts hot.
    pub fn allocate(&mut self, id: PageId, tier: Tier) {
        let page = Page {
            count: 2 << self.hot_bin,
            tier,
            new: true,
        };
        self.pages
            .resize(self.pages.len().max(id.index() + 1), None);
        if let Some(old) = self.pages[id.index()].replace(page) {
            self.histogram[old.bin()] -= 1;
        }
        self.histogram[page.bin()] += 1;
        if self.growth.tick() {
            self.cool();
        }
    }

    /// Counts one sampled load or store.
    #[inline]
    pub fn sample(&mut self, id: PageId) {
        let Some(Some(page)) = self.pages.get_mut(id.index()) else {
            return;
        };
        let before = page.bin();
        page.count = page.count.saturating_add(1);
        if page.bin() != before {
            self.histogram[before] -= 1;
            self.histogram[page.bin()] += 1;
        }
        if self.cooling.tick() {
            self.cool();
        }
        if self.adaptation.tick() {
            self.adapt();
        }
    }

    /// The lowest bin that counts as hot. Bin `n` starts at `2^n - 1` samples.
    pub fn hot_bin(&self) -> usize {
        self.hot_bin
    }

    /// A pass of the demoting thread: makes room for the waiting hot pages and the reserve.
    pub fn demote(&mut self, free: u32, moves: &mut Vec<Move>) {
        let hot_and_slow = |page: &&Page| page.tier == Tier::Slow && page.bin() >= self.hot_bin;
        let waiting = self.pages.iter().flatten().filter(hot_and_slow).count() as u32;
        let wanted = waiting.saturating_add(self.promotion_reserve);
        if free >= self.demotion_reserve && (waiting == 0 || free >= wanted) {
            return;
        }
        let wanted = wanted.saturating_sub(free);
        if self.evacuate(Tier::Fast, 0..self.warm_bin, wanted, moves) < wanted {
            self.warm_bin = self.hot_bin;
        }
    }

    /// A pass of the promoting thread: fills the fast tier up to the reserve with hot pages.
    pub fn promote(&mut self, free: u32, moves: &mut Vec<Move>) {
        let room = free.saturating_sub(self.promotion_reserve);
        self.evacuate(Tier::Slow, self.hot_bin..BINS, room, moves);
    }

    /// Moves up to `most` pages in `bins` off a tier, and returns how many.
    fn evacuate(
        &mut self,
        from: Tier,
        bins: std::ops::Range<usize>,
        most: u32,
        moves: &mut Vec<Move>,
    ) -> u32 {
        let start = self.cursors[from as usize];
        let mut moved = 0;
        for index in (start..self.pages.len()).chain(0..start) {
            if moved == most {
                break;
            }
            if let Some(page) = &mut self.pages[index]
                && page.tier == from
                && bins.contains(&page.bin())
            {
                page.tier = from.other();
                moves.push(Move {
                    page: PageId(index as u32),
                    to: page.tier,
                });
                self.cursors[from as usize] = index + 1;
                moved += 1;
            }
        }
        moved
    }

    fn cool(&mut self) {
        self.histogram = [0; BINS];
        for page in self.pages.iter_mut().flatten() {
            if !std::mem::take(&mut page.new) {
                page.count /= 2;
            }
            self.histogram[page.bin()] += 1;
        }
        self.cooled = true;
    }

    /// Moves the hot bin towards the lowest one from which all pages fit the fast tier.
    fn adapt(&mut self) {
        let room = self.fast_pages.saturating_sub(self.promotion_reserve);
        let (mut fitting, mut hot_pages) = (BINS, 0);
        while fitting > 0 && hot_pages + self.histogram[fitting - 1] <= room {
            fitting -= 1;
            hot_pages += self.histogram[fitting];
        }
        let fitting = fitting
            .max(self.params.lowest_hot_bin as usize)
            .min(BINS - 1);
        // It rises at once, but falls only by one bin after each cooling.
        let fall = usize::from(std::mem::take(&mut self.cooled));
        self.hot_bin = fitting.max(self.hot_bin.saturating_sub(fall));
        let spare = self.params.warm_set && f64::from(hot_pages) < 0.75 * f64::from(room);
        self.warm_bin = self.hot_bin.saturating_sub(spare.into());
    }
}
