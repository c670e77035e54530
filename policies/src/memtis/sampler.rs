//! Memtis's control of its sampling periods, which keeps its sampling thread near a CPU quota.

use std::time::Duration;

use super::Params;

/// The first and last period and the length of Memtis's tables. The steps between are taken as
/// geometric.
const LOAD_TABLE: (f64, f64, u32) = (199.0, 19_997.0, 30);
const STORE_TABLE: (f64, f64, u32) = (100_003.0, 1_500_003.0, 5);
/// The share of a CPU by which the sampler may miss its quota.
const TOLERANCE: f64 = 0.005;

/// The sampling periods in force.
#[derive(Clone, Debug)]
pub struct Sampler {
    quota: f64,
    load_step: u32,
    store_step: u32,
    store_period: f64,
}

fn period((first, last, length): (f64, f64, u32), step: u32) -> f64 {
    first * (last / first).powf(f64::from(step) / f64::from(length - 1))
}

impl Sampler {
    /// How often to call [`adjust`](Self::adjust).
    pub const INTERVAL: Duration = Duration::from_secs(15);

    pub fn new(params: &Params) -> Self {
        Self {
            quota: f64::from(params.cpu_quota_permille) / 1000.0,
            load_step: 0,
            store_step: 0,
            store_period: params.first_store_period.into(),
        }
    }

    /// Loads that miss the last-level cache per sample.
    pub fn load_period(&self) -> f64 {
        period(LOAD_TABLE, self.load_step)
    }

    /// Stores per sample.
    pub fn store_period(&self) -> f64 {
        self.store_period
    }

    /// Takes one step, given the share of a CPU that the sampler used in the last interval.
    pub fn adjust(&mut self, cpu_share: f64) {
        if self.quota == 0.0 || (cpu_share - self.quota).abs() <= TOLERANCE {
            return;
        }
        let change = if cpu_share > self.quota { 1 } else { -1 };
        let moved = |step: u32, length: u32| step.saturating_add_signed(change).min(length - 1);
        let load_step = moved(self.load_step, LOAD_TABLE.2);
        let store_step = moved(self.store_step, STORE_TABLE.2);
        if (load_step, store_step) != (self.load_step, self.store_step) {
            (self.load_step, self.store_step) = (load_step, store_step);
            self.store_period = period(STORE_TABLE, store_step);
        }
    }
}
