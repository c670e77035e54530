//! The policy of ARMS (Yadalam et al., arXiv 2508.04417), which has no thresholds: it ranks pages
//! by two moving averages, and moves one only where the expected gain exceeds the measured cost.
//!
//! The rules and constants are those of its authors' code, with three differences. The slow tier's
//! traffic is estimated from the samples, not read from memory controllers. Promotions and
//! demotions are timed together. The fixed cost of a move shrinks with the size of a page.

mod change;
#[cfg(test)]
mod tests;

use std::time::Duration;

use change::ChangeDetector;

use crate::{Access, Move, PageId, PageScale, SamplePolicy, Tier};

/// The weight of a new value in the short and in the long moving average.
const SHORT_WEIGHT: f64 = 2.0 / 3.0;
const LONG_WEIGHT: f64 = 2.0 / 21.0;
/// The short average's share of a score, usually and after a change of the hot set.
const USUAL_SHARE: f64 = 0.4;
const RECENT_SHARE: f64 = 0.731;
/// Accesses for each sample, usually and after a change of the hot set.
const USUAL_PERIOD: u32 = 10_007;
const RECENT_PERIOD: u32 = 5003;
/// The seconds that a move takes beside its copying, for each byte: 500 us for a huge page.
const OVERHEAD_PER_BYTE: f64 = 500e-6 / (2 << 20) as f64;
/// The latency in seconds that each byte a second adds to the slow tier beyond its knee.
const QUEUEING: f64 = 0.09e-6 / 1e9;
const CACHE_LINE: f64 = 64.0;

/// ARMS's constants. It is meant to run with their defaults.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Params {
    pub interval: Duration,
    /// The intervals that a page must have ranked as hot before it can be promoted.
    pub min_age: u32,
    /// How many times its cost a move must be expected to save.
    pub cost_factor: f64,
    /// How many reads a write counts as.
    pub write_weight: f64,
    /// How much longer an access takes on an idle slow tier than on the fast one.
    pub latency_gap: Duration,
    /// The bytes a second that the slow tier reads, and writes, before it slows down.
    pub read_knee: f64,
    pub write_knee: f64,
    /// The threads that copy pages. Fewer work while the slow tier is busy.
    pub threads: u32,
}

impl Default for Params {
    /// For remote DRAM, which is the nearest to CXL memory of ARMS's two machines.
    fn default() -> Self {
        Self {
            interval: Duration::from_millis(500),
            min_age: 2,
            cost_factor: 1.5,
            write_weight: 1.0,
            latency_gap: Duration::from_nanos(150),
            read_knee: 15e9,
            write_knee: 15e9,
            threads: 8,
        }
    }
}

/// What one sample stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sampling {
    /// The driver follows [`SamplePolicy::sampling_periods`] whenever they change.
    Adjustable,
    /// The driver keeps the periods that the policy asked for at first.
    Fixed,
    /// A page that page tables showed in use. It is taken to have been read through once.
    PageTables,
}

#[derive(Clone, Copy, Debug)]
struct Page {
    tier: Tier,
    /// Samples in this interval, with writes weighted.
    samples: f32,
    /// Moving averages of the accesses in an interval.
    short: f32,
    long: f32,
    score: f32,
    /// The intervals in a row for which it has ranked as hot.
    age: u32,
    promotable: bool,
}

/// ARMS's state.
#[derive(Clone, Debug)]
pub struct Arms {
    params: Params,
    scale: PageScale,
    sampling: Sampling,
    pages: Vec<Option<Page>>,
    slow_samples: u64,
    last_pass: Duration,
    detector: ChangeDetector,
    /// The seconds that it takes to move one real page.
    move_time: f64,
    /// The part of a promotion that earlier intervals allowed and did not use.
    carried: f64,
}

impl Arms {
    pub fn new(params: Params, scale: PageScale, sampling: Sampling) -> Self {
        let mut arms = Self {
            params,
            scale,
            sampling,
            pages: Vec::new(),
            slow_samples: 0,
            last_pass: Duration::ZERO,
            detector: ChangeDetector::default(),
            move_time: 0.0,
            carried: 0.0,
        };
        arms.move_time = arms.least_move_time();
        arms
    }

    /// Whether it has seen the hot set change, and so weighs recent accesses more.
    pub fn follows_a_change(&self) -> bool {
        self.detector.is_recent()
    }

    fn least_move_time(&self) -> f64 {
        self.scale.page_bytes as f64 * (OVERHEAD_PER_BYTE + self.params.write_knee.recip())
    }

    fn accesses_per_sample(&self) -> f64 {
        match self.sampling {
            Sampling::Adjustable => self.sampling_periods()[0].into(),
            Sampling::Fixed => USUAL_PERIOD.into(),
            Sampling::PageTables => self.scale.page_bytes as f64 / CACHE_LINE,
        }
    }

    /// Ends the interval for every page. Returns them all, hottest first, with whether each one's
    /// score held up.
    fn rank(&mut self) -> Vec<(PageId, f32, bool)> {
        let per_sample = self.accesses_per_sample() as f32;
        let share = match self.detector.is_recent() {
            true => RECENT_SHARE as f32,
            false => USUAL_SHARE as f32,
        };
        let mut ranked = Vec::with_capacity(self.pages.len());
        for (id, page) in (0..).map(PageId).zip(&mut self.pages) {
            let Some(page) = page else { continue };
            let accesses = std::mem::take(&mut page.samples) * per_sample;
            page.short += SHORT_WEIGHT as f32 * (accesses - page.short);
            page.long += LONG_WEIGHT as f32 * (accesses - page.long);
            let score = share * page.short + (1.0 - share) * page.long;
            ranked.push((id, score, score >= page.score));
            page.score = score;
        }
        ranked.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        ranked
    }

    /// The most promotions in this interval, given the slow tier's traffic.
    fn allowance(&mut self, traffic: f64) -> usize {
        let threads = f64::from(self.params.threads.max(1));
        let working = (threads * (1.0 - traffic / self.params.write_knee)).floor();
        let seconds = self.params.interval.as_secs_f64() * working.max(1.0) / threads;
        let allowed = self.carried + seconds / (2.0 * self.move_time * self.scale.stands_for);
        self.carried = allowed.fract();
        allowed as usize
    }

    /// Whether `hot` should take the place of `cold`, or of a free frame.
    fn pays(&self, hot: &Page, cold: Option<&Page>, traffic: f64) -> bool {
        let (cold_score, cold_most) =
            cold.map_or((0.0, 0.0), |cold| (cold.score, cold.short.max(cold.long)));
        let latency_gap = self.params.latency_gap.as_secs_f64()
            + QUEUEING * (traffic - self.params.read_knee).max(0.0);
        let saving = f64::from(hot.score - cold_score) * f64::from(hot.age) * latency_gap;
        hot.short.min(hot.long) >= cold_most
            && saving >= self.params.cost_factor * 2.0 * self.move_time
    }

    fn migrate(&mut self, page: PageId, to: Tier, moves: &mut Vec<Move>) {
        self.place(page, to);
        moves.push(Move { page, to });
    }
}

impl SamplePolicy for Arms {
    fn place(&mut self, id: PageId, tier: Tier) {
        if self.pages.len() <= id.index() {
            self.pages.resize(id.index() + 1, None);
        }
        let new = Page {
            tier,
            samples: 0.0,
            short: 0.0,
            long: 0.0,
            score: 0.0,
            age: 0,
            promotable: false,
        };
        self.pages[id.index()].get_or_insert(new).tier = tier;
    }

    fn remove(&mut self, id: PageId) {
        if let Some(page) = self.pages.get_mut(id.index()) {
            *page = None;
        }
    }

    fn sample(&mut self, id: PageId, access: Access) {
        if let Some(Some(page)) = self.pages.get_mut(id.index()) {
            page.samples += match access {
                Access::Read => 1.0,
                Access::Write => self.params.write_weight as f32,
            };
            self.slow_samples += u64::from(page.tier == Tier::Slow);
        }
    }

    fn decide(&mut self, now: Duration, room: i64, moves: &mut Vec<Move>) {
        let elapsed = now.saturating_sub(std::mem::replace(&mut self.last_pass, now));
        let slow_bytes = std::mem::take(&mut self.slow_samples) as f64
            * (self.accesses_per_sample() * CACHE_LINE * self.scale.stands_for);
        let traffic = slow_bytes / elapsed.max(self.params.interval).as_secs_f64();
        let ranked = self.rank();
        self.detector.observe(now, slow_bytes);

        let on_fast = |page: &&Page| page.tier == Tier::Fast;
        let used = self.pages.iter().flatten().filter(on_fast).count();
        let capacity = used.saturating_add_signed(room as isize);
        let (mut candidates, mut victims) = (Vec::new(), Vec::new());
        for (rank, &(id, score, held_up)) in ranked.iter().enumerate() {
            let Some(page) = &mut self.pages[id.index()] else {
                continue;
            };
            if rank < capacity && score > 0.0 {
                page.age = page.age.saturating_add(1);
                page.promotable |= page.age >= self.params.min_age && held_up;
            } else {
                (page.age, page.promotable) = (0, false);
            }
            match page.tier {
                Tier::Fast => victims.push((id, *page)),
                Tier::Slow if page.promotable => candidates.push((id, *page)),
                Tier::Slow => {}
            }
        }

        let (earlier, allowance) = (moves.len(), self.allowance(traffic));
        // ARMS places pages itself, but under a stock kernel they can overfill the fast tier.
        for _ in 0..used.saturating_sub(capacity).min(2 * allowance) {
            if let Some((id, _)) = victims.pop() {
                self.migrate(id, Tier::Slow, moves);
            }
        }
        let mut free = capacity.saturating_sub(used);
        for (id, hot) in candidates.into_iter().take(allowance) {
            let victim = if free > 0 { None } else { victims.pop() };
            let has_frame = free > 0 || victim.is_some();
            if !has_frame || !self.pays(&hot, victim.as_ref().map(|(_, page)| page), traffic) {
                break;
            }
            match victim {
                Some((cold, _)) => self.migrate(cold, Tier::Slow, moves),
                None => free -= 1,
            }
            self.migrate(id, Tier::Fast, moves);
        }
        if moves.len() == earlier {
            // Without this, one slow batch would stop all moves, and so all new timings, for ever.
            self.move_time = (self.move_time / 1.5).max(self.least_move_time());
        }
    }

    fn period(&self) -> Duration {
        self.params.interval
    }

    fn sampling_periods(&self) -> [u32; 2] {
        match self.detector.is_recent() {
            true => [RECENT_PERIOD; 2],
            false => [USUAL_PERIOD; 2],
        }
    }

    fn note_move_time(&mut self, per_page: Duration) {
        self.move_time += LONG_WEIGHT * (per_page.as_secs_f64() - self.move_time);
    }
}
