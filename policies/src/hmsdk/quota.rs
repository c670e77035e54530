//! DAMON's quota: a limit on the memory tried in each period, by size and by time.

use std::time::Duration;

/// The kernel's guess at throughput before it has measured any: 4 MiB a millisecond.
const FIRST_BYTES_PER_SECOND: f64 = (4 << 20) as f64 * 1000.0;

/// The limits of one scheme in each quota period. The tighter one wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    pub time: Duration,
    pub bytes: u64,
}

#[derive(Clone, Debug)]
pub(super) struct Quota {
    limits: Limits,
    period: Duration,
    next_reset: Duration,
    /// Negative after a page larger than what was left; the debt carries over.
    bytes_left: f64,
    tried_bytes: f64,
    spent: Duration,
}

impl Quota {
    pub fn new(limits: Limits, period: Duration) -> Self {
        Self {
            limits,
            period,
            next_reset: Duration::ZERO,
            bytes_left: 0.0,
            tried_bytes: 0.0,
            spent: Duration::ZERO,
        }
    }

    /// Starts a new period if one is due.
    pub fn refill(&mut self, now: Duration) {
        if now < self.next_reset {
            return;
        }
        self.next_reset = now.saturating_add(self.period);
        let throughput = if self.spent.is_zero() {
            FIRST_BYTES_PER_SECOND
        } else {
            self.tried_bytes / self.spent.as_secs_f64()
        };
        let allowed = (self.limits.bytes as f64).min(throughput * self.limits.time.as_secs_f64());
        self.bytes_left = self.bytes_left.min(0.0) + allowed;
    }

    /// Charges for trying some memory, unless the quota is used up.
    pub fn charge(&mut self, bytes: f64) -> bool {
        let allowed = self.bytes_left > 0.0;
        if allowed {
            self.bytes_left -= bytes;
            self.tried_bytes += bytes;
        }
        allowed
    }

    pub fn spend(&mut self, time: Duration) {
        self.spent = self.spent.saturating_add(time);
    }
}
