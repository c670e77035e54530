//! One server that takes requests in order of arrival: solved exactly, and simulated.

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use serde::Serialize;

use super::HyperExponential;

/// Successive waits are correlated, so the error comes from the means of this many batches.
const BATCHES: u32 = 20;
/// Student's t for 95% at `BATCHES - 1` degrees of freedom.
const T_95: f64 = 2.093;

/// An H2/H2/1 queue.
#[derive(Clone, Copy, Debug)]
pub struct Queue {
    pub gaps: HyperExponential,
    pub service: HyperExponential,
}

/// A mean response time in seconds, with its 95% interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Simulated {
    pub mean: f64,
    pub low: f64,
    pub high: f64,
}

impl Queue {
    pub fn utilisation(&self) -> f64 {
        self.service.mean() / self.gaps.mean()
    }

    /// The mean time in the queue and in service. `None` if the queue grows without end.
    ///
    /// With A and B the Laplace transforms of the gaps and of the service time, A(r) B(-r) = 1
    /// has one root r below the slower service rate and one between the two rates. Factorising
    /// Lindley's equation makes the mean wait the sum of 1/r less the sum of 1/rate.
    pub fn mean_response(&self) -> Option<f64> {
        if self.utilisation() >= 1.0 {
            return None;
        }
        // (A(r) B(-r) - 1) / r, in a form that does not cancel near the trivial root at 0.
        let excess = |r: f64| {
            let arrives = self.gaps.expect(|mean| 1.0 / (1.0 + r * mean));
            self.service.expect(|mean| mean / (1.0 - r * mean)) * arrives
                - self.gaps.expect(|mean| mean / (1.0 + r * mean))
        };
        let [fast, slow] = self.service.phases().map(|phase| phase.mean.recip());
        let wait = (root(0.0, slow, excess).recip() - slow.recip())
            + (root(slow, fast, excess).recip() - fast.recip());
        Some(self.service.mean() + wait.max(0.0))
    }

    /// Draws about `requests` requests, after a batch that warms the queue up.
    pub fn simulate(&self, requests: u64, seed: u64) -> Simulated {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let mut server = Server::default();
        let mut batch = |_| {
            server.restart_count();
            for _ in 0..requests.div_ceil(BATCHES.into()).max(1) {
                server.take(self.gaps.sample(&mut rng), self.service.sample(&mut rng));
            }
            server.mean_response()
        };
        batch(0);
        let means: Vec<f64> = (0..BATCHES).map(batch).collect();
        let count = f64::from(BATCHES);
        let mean = means.iter().sum::<f64>() / count;
        let variance = means.iter().map(|m| (m - mean).powi(2)).sum::<f64>() / (count - 1.0);
        let margin = T_95 * (variance / count).sqrt();
        Simulated {
            mean,
            low: (mean - margin).max(0.0),
            high: mean + margin,
        }
    }
}

/// Where a function turns from negative to positive, by bisection to the last bit.
fn root(mut low: f64, mut high: f64, function: impl Fn(f64) -> f64) -> f64 {
    loop {
        let middle = low.midpoint(high);
        if !(low < middle && middle < high) {
            return high;
        }
        match function(middle) < 0.0 {
            true => low = middle,
            false => high = middle,
        }
    }
}

/// Lindley's recursion.
#[derive(Default)]
pub(super) struct Server {
    last_response: f64,
    total: f64,
    count: u64,
}

impl Server {
    /// A request that arrives `gap` after the one before.
    pub fn take(&mut self, gap: f64, service: f64) {
        self.last_response = (self.last_response - gap).max(0.0) + service;
        self.total += self.last_response;
        self.count += 1;
    }

    pub fn mean_response(&self) -> f64 {
        self.total / self.count as f64
    }

    fn restart_count(&mut self) {
        (self.total, self.count) = (0.0, 0);
    }
}
