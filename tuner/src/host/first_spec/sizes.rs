//! The time-out, the fast tier and the number of trials that suit a measured program.

use std::ops::RangeInclusive;
use std::time::Duration;

use tiertune_input::{Bytes, duration};

use super::measure::Measured;

/// Below this, the kernel's reserves are as large as the fast tier, and results mean little.
pub const SMALLEST_USEFUL: Bytes = Bytes::mib(16);
/// The trials that fit into this time are taken, within the range.
const SESSION_TIME: Duration = Duration::from_secs(3600);
const TRIALS: RangeInclusive<u32> = 20..=100;
/// Pairs of confirmation runs.
pub const CONFIRM: u32 = 10;
/// A time-out only ends a run that hangs, so it lies well beyond any that is merely slow.
const TIMEOUT_FACTOR: f64 = 5.0;
const SHORTEST_TIMEOUT: Duration = Duration::from_secs(30);

/// What the slow tier is like.
#[derive(Clone, Copy, Debug)]
pub struct SlowTier {
    /// The share of the footprint that the fast tier gets.
    pub fast_share: f64,
    /// A guess at a trial's time over that of the run with no limit.
    pub slowdown: f64,
}

impl SlowTier {
    pub const MEMORY: Self = Self {
        fast_share: 1.0 / 3.0,
        slowdown: 2.0,
    };
    /// Each access to it is a page fault.
    pub const COMPRESSED: Self = Self {
        fast_share: 0.75,
        slowdown: 5.0,
    };
}

impl Measured {
    pub fn trial_time(&self, slow: SlowTier) -> Duration {
        self.time.mul_f64(slow.slowdown)
    }

    pub fn timeout(&self, slow: SlowTier) -> Duration {
        round_up(self.trial_time(slow).mul_f64(TIMEOUT_FACTOR)).max(SHORTEST_TIMEOUT)
    }

    /// Whole MiB below the footprint, or `None` if it is too small for that. `free` is the free
    /// memory of the fast and the slow node, neither of which is to be filled.
    pub fn fast_size(&self, slow: SlowTier, free: Option<(Bytes, Bytes)>) -> Option<Bytes> {
        let footprint = self.footprint.as_f64();
        let mut size = footprint * slow.fast_share;
        if let Some((fast, slow)) = free {
            size = (size.max(footprint - 0.8 * slow.as_f64())).min(0.8 * fast.as_f64());
        }
        Some(Bytes::mib((size as u64 >> 20).max(1))).filter(|&size| size < self.footprint)
    }
}

/// The number of trials, and the time that they take with the confirmation runs.
pub fn session(trial_time: Duration) -> (u32, Duration) {
    let fitting = SESSION_TIME.div_duration_f64(trial_time) as u32;
    let trials =
        (fitting.saturating_sub(2 * CONFIRM) / 10 * 10).clamp(*TRIALS.start(), *TRIALS.end());
    (
        trials,
        round_up(trial_time.saturating_mul(trials + 2 * CONFIRM)),
    )
}

/// To seconds, minutes or ten minutes, since it is a guess.
fn round_up(time: Duration) -> Duration {
    let seconds = time.as_secs_f64().ceil() as u64;
    let step = match seconds {
        ..120 => 1,
        120..7200 => 60,
        _ => 600,
    };
    Duration::from_secs(seconds.div_ceil(step).max(1).saturating_mul(step))
}

pub fn describe(trials: u32, time: Duration) -> String {
    format!(
        "{trials} trials and {CONFIRM} confirmation pairs will take about {}",
        duration::show(time)
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_longer_program_gets_fewer_trials_and_the_time_is_told() {
        let of = |seconds| {
            let (trials, time) = session(Duration::from_secs(seconds));
            (trials, time.as_secs())
        };
        assert_eq!(
            [of(1), of(60), of(600)],
            [(100, 120), (40, 3600), (20, 24_000)]
        );
    }

    #[test]
    fn the_fast_tier_is_smaller_than_the_program_and_both_nodes_have_room() {
        let size = |footprint, free: Option<(u64, u64)>| {
            let (time, footprint) = (Duration::ZERO, Bytes::mib(footprint));
            let free = free.map(|(fast, slow)| (Bytes::mib(fast), Bytes::mib(slow)));
            let size = Measured { time, footprint }.fast_size(SlowTier::MEMORY, free);
            size.map(|size| size.0 >> 20)
        };
        assert_eq!(size(301, None), Some(100));
        assert_eq!(size(301, Some((50, 1000))), Some(40));
        assert_eq!(size(301, Some((1000, 100))), Some(221));
        assert_eq!([size(2, None), size(1, None)], [Some(1), None]);
    }
}
