//! The scale on which costs are modelled.
//!
//! A few very slow trials would otherwise hide the small differences among the good ones.

use crate::stats;

/// The logarithm of the distance from a floor, standardised. A distant floor makes it linear.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Warp {
    floor: f64,
    mean: f64,
    spread: f64,
}

impl Warp {
    /// The floor lies below the lowest of `costs`, by `depth` times its distance from their median.
    pub fn new(costs: &[f64], depth: f64) -> Self {
        let low = costs.iter().copied().fold(f64::INFINITY, f64::min);
        let above: Vec<f64> = costs.iter().copied().filter(|&cost| cost > low).collect();
        let typical = (stats::quantile(&above, 0.5) - low).max(1e-12 * low.abs().max(1.0));
        let floor = low - depth * typical;
        let logs: Vec<f64> = costs.iter().map(|cost| (cost - floor).ln()).collect();
        Self {
            floor,
            mean: stats::mean(&logs),
            spread: stats::variance(&logs).sqrt().max(1e-9),
        }
    }

    pub fn apply(&self, cost: f64) -> f64 {
        ((cost - self.floor).max(f64::MIN_POSITIVE).ln() - self.mean) / self.spread
    }

    pub fn undo(&self, warped: f64) -> f64 {
        (warped * self.spread + self.mean).exp() + self.floor
    }

    /// The logarithm of the slope at `cost`. Likelihoods under different warps compare once this is
    /// added for each cost.
    pub fn log_slope(&self, cost: f64) -> f64 {
        -((cost - self.floor) * self.spread).ln()
    }
}
