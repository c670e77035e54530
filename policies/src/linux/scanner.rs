//! The scanner of NUMA balancing, which walks the address space and arms hint faults.

use std::time::Duration;

use super::Params;
use crate::{PageId, PageScale};

/// The kernel never scans faster than this, whatever the knobs say.
const MAX_BYTES_PER_SECOND: f64 = (2560u64 << 20) as f64;

#[derive(Clone, Debug)]
pub(super) struct Scanner {
    params: Params,
    page_bytes: f64,
    next_scan: Duration,
    cursor: u32,
    /// Pages due for scanning; a fraction carries over.
    due: f64,
    /// The time for a whole round is the shortest allowed, doubled this often.
    doublings: i32,
    promoted_in_round: bool,
}

impl Scanner {
    pub fn new(params: Params, scale: PageScale) -> Self {
        Self {
            params,
            page_bytes: scale.bytes(),
            next_scan: params.scan_delay,
            cursor: 0,
            due: 0.0,
            doublings: 0,
            promoted_in_round: false,
        }
    }

    pub fn note_promotion(&mut self) {
        self.promoted_in_round = true;
    }

    /// Visits the pages of `0..pages` that are due by `now`.
    pub fn run(&mut self, now: Duration, pages: u32, mut visit: impl FnMut(PageId)) {
        if pages == 0 {
            self.next_scan = self.next_scan.max(now);
            return;
        }
        let window = self.params.scan_bytes as f64 / self.page_bytes;
        while self.next_scan <= now {
            self.due += window.min(pages.into());
            while self.due >= 1.0 {
                self.due -= 1.0;
                visit(PageId(self.cursor));
                self.cursor = (self.cursor + 1) % pages;
                // Only promotions count as faults when tiering, and they are all remote, for which
                // the kernel slows down.
                if self.cursor == 0 && std::mem::take(&mut self.promoted_in_round) {
                    self.doublings = (self.doublings + 1).min(32);
                }
            }
            self.next_scan += self.period((f64::from(pages) / window).ceil());
        }
    }

    /// The time between scans. The knobs bound the time for a round of all `windows`.
    fn period(&self, windows: f64) -> Duration {
        let floor = (self.params.scan_bytes as f64 / MAX_BYTES_PER_SECOND).clamp(1e-3, 1.0);
        let least = (self.params.scan_period_min.as_secs_f64() / windows).max(floor);
        let most = (self.params.scan_period_max.as_secs_f64() / windows).max(least);
        Duration::from_secs_f64((least * 2f64.powi(self.doublings)).min(most))
    }
}
