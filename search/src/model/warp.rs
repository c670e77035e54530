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
    /// The floor lies `depth` times the range of `costs` below the lowest.
    pub fn new(costs: &[f64], depth: f64) -> Self {
        let low = costs.iter().copied().fold(f64::INFINITY, f64::min);
        let high = costs.iter().copied().fold(low, f64::max);
        let floor = low - depth * (high - low).max(1e-12);
        let logs: Vec<f64> = costs.iter().map(|cost| (cost - floor).ln()).collect();
        Self {
            floor,
            mean: stats::mean(&logs),
            spread: stats::variance(&logs).sqrt().max(1e-9),
        }
    }

    pub fn apply(&self, cost: f64) -> f64 {
        ((cost - self.floor).ln() - self.mean) / self.spread
    }

    pub fn undo(&self, warped: f64) -> f64 {
        (warped * self.spread + self.mean).exp() + self.floor
    }

    /// The mean logarithm of the slope at the costs it was made from. Likelihoods under different
    /// warps compare once this is added for each cost.
    pub fn log_slope(&self) -> f64 {
        -self.mean - self.spread.ln()
    }
}
