//! The policy of the Linux kernel's own tiering: NUMA balancing promotes pages that fault soon
//! after a scan, and reclaim demotes pages to keep the fast node's watermarks free.

mod gate;
mod scanner;

use std::collections::VecDeque;
use std::time::Duration;

use gate::Gate;
use scanner::Scanner;

use crate::{AccessedBits, PageId, PageScale, Tier};

/// With this much free above the watermarks, or a sixteenth of the node, every fault promotes.
const PLENTY_BYTES: f64 = (1u64 << 30) as f64;

const HUGE_PAGE_BYTES: u64 = 2 << 20;

/// The kernel's settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Params {
    pub promotion: bool,
    pub demotion: bool,
    pub promote_bytes_per_second: u64,
    pub hot_threshold: Duration,
    pub scan_delay: Duration,
    pub scan_period_min: Duration,
    pub scan_period_max: Duration,
    pub scan_bytes: u64,
    /// The gap between watermarks, in ten-thousandths of the fast node.
    pub watermark_scale_factor: u32,
    /// Has no effect: a limited fast tier is a node of that size, whatever it was cut from.
    pub node_bytes: Option<u64>,
    /// Reclaims a full fast node before allocating from the slow one.
    pub zone_reclaim: bool,
    /// The weights of the fast and the slow tier, if new pages are interleaved.
    pub interleave: Option<[u32; 2]>,
}

impl Params {
    /// Whether NUMA balancing runs. It leaves an explicit memory policy such as interleaving alone.
    pub fn scans(&self) -> bool {
        self.promotion && self.interleave.is_none()
    }
}

/// Where a new page goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Allocation {
    pub tier: Tier,
    /// A page that the allocating thread must demote first.
    pub evicted: Option<PageId>,
}

/// The free pages of the fast node at which the kernel acts.
#[derive(Clone, Copy, Debug)]
struct Watermarks {
    /// Allocation falls back to the slow node.
    low: u32,
    /// Promotion fails.
    high: u32,
    /// kswapd goes back to sleep.
    target: u32,
    /// Every hint fault promotes.
    plenty: u32,
}

/// The kernel's state. `free` is always the number of free pages on the fast node.
#[derive(Clone, Debug)]
pub struct Linux {
    params: Params,
    page_bytes: f64,
    watermarks: Watermarks,
    scanner: Scanner,
    gate: Gate,
    /// The fast node's pages, the next to be considered for demotion first.
    fast_pages: VecDeque<PageId>,
    allocations: u64,
    kswapd_awake: bool,
}

impl Linux {
    pub fn new(params: Params, scale: PageScale, fast_pages: u32) -> Self {
        let node = f64::from(fast_pages);
        let gap = node * f64::from(params.watermark_scale_factor) / 10_000.0;
        let [low, high, promo] = [1.0, 2.0, 3.0].map(|gaps| (gaps * gap).round() as u32);
        let target = if params.promotion { promo } else { high };
        // For a huge page, kswapd goes on until compaction has twice that much to work with.
        let least_freed = if scale.page_bytes >= HUGE_PAGE_BYTES {
            2
        } else {
            1
        };
        let least_freed = (f64::from(least_freed) / scale.stands_for).ceil() as u32;
        let plenty = (PLENTY_BYTES / scale.bytes()).max(node / 16.0);
        Self {
            params,
            page_bytes: scale.bytes(),
            watermarks: Watermarks {
                low,
                high,
                // A gap can be less than one simulated page, but waking kswapd must free one.
                target: target.max(high.saturating_add(least_freed * u32::from(params.promotion))),
                plenty: promo.saturating_add(plenty as u32),
            },
            scanner: Scanner::new(params, scale),
            gate: Gate::new(params),
            fast_pages: VecDeque::new(),
            allocations: 0,
            kswapd_awake: false,
        }
    }

    /// Places a page that is touched for the first time.
    pub fn allocate(
        &mut self,
        page: PageId,
        free: u32,
        bits: &mut impl AccessedBits,
    ) -> Allocation {
        let wants_fast = self.params.interleave.is_none_or(|[fast, slow]| {
            let round = (u64::from(fast) + u64::from(slow)).max(1);
            self.allocations % round < fast.into()
        });
        self.allocations += 1;
        let full = free <= self.watermarks.low;
        let reclaims = wants_fast && full && self.params.zone_reclaim;
        let evicted = reclaims.then(|| self.victim(bits)).flatten();
        let tier = if wants_fast && (!full || evicted.is_some()) {
            self.fast_pages.push_back(page);
            Tier::Fast
        } else {
            Tier::Slow
        };
        Allocation { tier, evicted }
    }

    /// Calls `arm` with each page of `0..pages` that the scanner reaches by `now`. The driver arms
    /// those on the slow node.
    pub fn scan(&mut self, now: Duration, pages: u32, arm: impl FnMut(PageId)) {
        if self.params.scans() {
            self.scanner.run(now, pages, arm);
        }
    }

    /// Handles the hint fault of a slow page that was armed `wait` ago. Returns whether the
    /// faulting thread promotes it.
    pub fn fault(&mut self, page: PageId, now: Duration, wait: Duration, free: u32) -> bool {
        if free <= self.watermarks.plenty && !self.gate.admits(now, wait, self.page_bytes) {
            return false;
        }
        if free <= self.watermarks.high {
            self.kswapd_awake = true;
            return false;
        }
        self.scanner.note_promotion();
        self.fast_pages.push_back(page);
        true
    }

    /// The next page that kswapd demotes, if it has work.
    pub fn reclaim(&mut self, free: u32, bits: &mut impl AccessedBits) -> Option<PageId> {
        self.kswapd_awake &= free < self.watermarks.target;
        self.kswapd_awake.then(|| self.victim(bits))?
    }

    /// The oldest page that has not been accessed since it was last considered, or else the oldest.
    fn victim(&mut self, bits: &mut impl AccessedBits) -> Option<PageId> {
        if !self.params.demotion {
            return None;
        }
        for _ in 0..self.fast_pages.len() {
            if !bits.take(*self.fast_pages.front()?) {
                break;
            }
            self.fast_pages.rotate_left(1);
        }
        self.fast_pages.pop_front()
    }
}

#[cfg(test)]
mod tests;
