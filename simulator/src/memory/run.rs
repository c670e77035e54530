//! What a simulated run gave.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

/// Keeps the noise apart from the draws of samples, which start from the same seed.
const NOISE_STREAM: u64 = 0x9e37_79b9_7f4a_7c15;

/// The results of a run, in the real workload's units. Sizes are in bytes.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SimulatedRun {
    /// The timed phases alone.
    pub seconds: f64,
    /// The share of the timed phases' accesses that fell on the slow tier.
    pub slow_share: f64,
    pub promoted: f64,
    pub demoted: f64,
    /// What the policy looked at: PEBS samples, hint faults or accessed bits.
    pub samples: f64,
    /// At most a few hundred points over the whole run, untimed phases included.
    pub timeline: Vec<Point>,
}

impl SimulatedRun {
    /// Stretches time by a log-normal factor with a median of 1, as one real run differs from the
    /// next. `noise` is the standard deviation of its logarithm.
    pub fn with_noise(mut self, noise: f64, seed: u64) -> Self {
        let draw: f64 = Pcg64Mcg::seed_from_u64(seed ^ NOISE_STREAM).sample(StandardNormal);
        let factor = (noise * draw).exp();
        self.seconds *= factor;
        for point in &mut self.timeline {
            point.seconds *= factor;
        }
        self
    }
}

/// A point on the time line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    pub seconds: f64,
    /// Since the start.
    pub promoted: f64,
    /// Since the start.
    pub demoted: f64,
    /// Since the previous point, if there was any access.
    pub slow_share: Option<f64>,
}

/// A running count of accesses by tier.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    slow: f64,
    all: f64,
}

impl Tally {
    pub fn add(&mut self, slow: f64, all: f64) {
        self.slow += slow;
        self.all += all;
    }

    pub fn slow_share(self) -> Option<f64> {
        (self.all > 0.0).then(|| (self.slow / self.all).min(1.0))
    }
}
