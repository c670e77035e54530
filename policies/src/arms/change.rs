//! Notices that the hot set has moved, from a lasting rise in the slow tier's traffic (CUSUM).

use std::time::Duration;

const STEP: Duration = Duration::from_secs(1);
/// Below this many bytes a second, a rise is not worth a reaction.
const LEAST_TRAFFIC: f64 = 0.3e9;
const LEAST_STAY: Duration = Duration::from_secs(20);

#[derive(Clone, Debug, Default)]
pub(super) struct ChangeDetector {
    /// The bytes since `step_start`.
    bytes: f64,
    step_start: Duration,
    mean: f64,
    variance: f64,
    /// The sum of the traffic's excess over its mean.
    excess: f64,
    changed_at: Option<Duration>,
}

impl ChangeDetector {
    pub fn is_recent(&self) -> bool {
        self.changed_at.is_some()
    }

    /// Takes the slow tier's bytes since the last call.
    pub fn observe(&mut self, now: Duration, bytes: f64) {
        self.bytes += bytes;
        let elapsed = now.saturating_sub(self.step_start);
        if elapsed < STEP {
            return;
        }
        let traffic = std::mem::take(&mut self.bytes) / elapsed.as_secs_f64();
        self.step_start = now;
        // The new value is judged by the spread before it, which it would otherwise hide in.
        let deviation = self.variance.sqrt();
        self.excess = (self.excess + traffic - self.mean - 0.5 * deviation).max(0.0);
        self.mean += 0.1 * (traffic - self.mean);
        self.variance += 0.2 * ((traffic - self.mean).powi(2) - self.variance);
        if self.excess > 6.0 * deviation {
            self.excess = 0.0;
            if traffic > LEAST_TRAFFIC {
                self.changed_at = Some(now);
            }
        } else if self.excess == 0.0 {
            self.changed_at
                .take_if(|since| now.saturating_sub(*since) >= LEAST_STAY);
        }
    }
}
