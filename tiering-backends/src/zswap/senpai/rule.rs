//! The rule of Senpai (Meta), in its mode with a limit: lower a cgroup's memory limit slowly while
//! its tasks hardly stall for memory, and raise it in proportion to the square of any excess.

use std::time::Duration;

/// Ticks without too many stalls before the limit is lowered.
const QUIET_TICKS: u32 = 6;
const LARGEST_CUT: f64 = 0.01;
/// Stalls this many times below the target earn the largest cut.
const CUT_RATIO: f64 = 10.0;
/// Stalls this many times above it double the limit.
const DOUBLING_RATIO: f64 = 20.0;

/// Senpai's state.
#[derive(Clone, Debug)]
pub struct Senpai {
    target: Duration,
    floor: u64,
    limit: u64,
    stalled: Duration,
    ticks: u32,
}

impl Senpai {
    /// `target` is the stall time that it aims at in six ticks. The limit starts at `usage`, and
    /// never falls below `floor`; both are in bytes.
    pub fn new(target: Duration, floor: u64, usage: u64) -> Self {
        Self {
            target,
            floor,
            limit: usage.max(floor),
            stalled: Duration::ZERO,
            ticks: 0,
        }
    }

    /// Takes the stall time of one tick, and gives the limit in bytes.
    pub fn tick(&mut self, stalled: Duration) -> u64 {
        self.stalled = self.stalled.saturating_add(stalled);
        self.ticks += 1;
        let ratio = self.stalled.as_secs_f64() / self.target.as_secs_f64().max(1e-9);
        let change = if ratio > 1.0 {
            (ratio / DOUBLING_RATIO).powi(2).min(1.0)
        } else if self.ticks >= QUIET_TICKS {
            -LARGEST_CUT * (ratio * CUT_RATIO).powi(-2).min(1.0)
        } else {
            return self.limit;
        };
        (self.stalled, self.ticks) = (Duration::ZERO, 0);
        self.limit = ((self.limit as f64 * (1.0 + change)).round() as u64).max(self.floor);
        self.limit
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_falls_slowly_without_stalls_and_rises_at_once_with_them() {
        let after = |stalls: &[u64], floor| {
            let mut senpai = Senpai::new(Duration::from_millis(10), floor, 1_000_000);
            let limits = stalls
                .iter()
                .map(|&ms| senpai.tick(Duration::from_millis(ms)));
            limits.fold(0, |_, limit| limit)
        };
        assert_eq!(after(&[0; 5], 0), 1_000_000);
        assert_eq!(after(&[0; 6], 0), 990_000);
        assert_eq!(after(&[0; 6], 995_000), 995_000);
        assert_eq!(after(&[5, 0, 0, 0, 0, 0], 0), 999_600);
        assert_eq!(after(&[100], 0), 1_250_000);
        assert_eq!(after(&[9000], 0), 2_000_000);
    }
}
