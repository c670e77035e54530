//! The test that a faulting page must pass to be promoted: soon enough, and under the rate limit.

use std::time::Duration;

use super::Params;

/// The threshold moves in steps of an eighth of its setting, from one step to this many.
const MOST_EIGHTHS: u32 = 16;

#[derive(Clone, Debug)]
pub(super) struct Gate {
    params: Params,
    eighths: u32,
    /// What the rate limit still allows in this second. A debt carries over, since one simulated
    /// page can be more than a second's worth.
    bytes_left: f64,
    next_second: Duration,
    candidate_bytes: f64,
    adjusted: Duration,
}

impl Gate {
    pub fn new(params: Params) -> Self {
        Self {
            params,
            eighths: 8,
            bytes_left: 0.0,
            next_second: Duration::ZERO,
            candidate_bytes: 0.0,
            adjusted: Duration::ZERO,
        }
    }

    /// Whether a page of `bytes`, touched `wait` after its scan, is to be promoted.
    pub fn admits(&mut self, now: Duration, wait: Duration, bytes: f64) -> bool {
        let limit = self.params.promote_bytes_per_second as f64;
        self.adjust(now, limit);
        if wait >= self.params.hot_threshold.saturating_mul(self.eighths) / 8 {
            return false;
        }
        self.candidate_bytes += bytes;
        if now >= self.next_second {
            let seconds = 1.0 + (now - self.next_second).as_secs_f64();
            self.bytes_left = (self.bytes_left + limit * seconds).min(limit);
            self.next_second = now.saturating_add(Duration::from_secs(1));
        }
        let admitted = self.bytes_left > 0.0;
        if admitted {
            self.bytes_left -= bytes;
        }
        admitted
    }

    /// Steers the threshold so that the candidates match the rate limit.
    fn adjust(&mut self, now: Duration, limit: f64) {
        if now.saturating_sub(self.adjusted) <= self.params.scan_period_max {
            return;
        }
        let wanted = limit * self.params.scan_period_max.as_secs_f64();
        if self.candidate_bytes > 1.1 * wanted {
            self.eighths = (self.eighths - 1).max(1);
        } else if self.candidate_bytes < 0.9 * wanted {
            self.eighths = (self.eighths + 1).min(MOST_EIGHTHS);
        }
        self.candidate_bytes = 0.0;
        self.adjusted = now;
    }
}
