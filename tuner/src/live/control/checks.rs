//! The evidence that the best settings beat the default. Only windows that played no part in
//! choosing them count.

use serde::{Deserialize, Serialize};

use super::reading::Reading;

const FEWEST: usize = 2;
const MOST: usize = 6;
/// Wide enough for a look after every check, and for a noise that is itself an estimate.
const DEVIATIONS: f64 = 3.0;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Checks {
    /// For each window of the default, the score of the best before and after it, less its own.
    gains: Vec<f64>,
    /// The sums of the objective in those windows: the default's, and the best's.
    totals: (f64, f64),
}

impl Checks {
    pub fn add(&mut self, before: &Reading, default: &Reading, after: &Reading) {
        self.gains
            .push((before.score + after.score) / 2.0 - default.score);
        self.totals.0 += default.value;
        self.totals.1 += (before.value + after.value) / 2.0;
    }

    pub fn count(&self) -> u32 {
        self.gains.len() as u32
    }

    /// The default's objective and the best's, under the same loads.
    pub fn values(&self) -> Option<(f64, f64)> {
        let count = f64::from(self.count());
        (count > 0.0).then(|| (self.totals.0 / count, self.totals.1 / count))
    }

    pub fn mean(&self) -> Option<f64> {
        (!self.gains.is_empty()).then(|| self.gains.iter().sum::<f64>() / self.gains.len() as f64)
    }

    /// The interval of the gain, for windows with this much noise.
    pub fn interval(&self, noise: f64) -> Option<(f64, f64)> {
        let (mean, count) = (self.mean()?, self.gains.len() as f64);
        let squares: f64 = self.gains.iter().map(|gain| (gain - mean).powi(2)).sum();
        // One window is set against the mean of two.
        let variance = (squares / (count - 1.0)).max(1.5 * noise * noise);
        let error = DEVIATIONS * (variance / count).sqrt();
        (self.gains.len() >= FEWEST).then_some((mean - error, mean + error))
    }

    pub fn is_complete(&self, noise: f64) -> bool {
        let is_clear = |(low, high)| low > 0.0 || high < 0.0;
        self.gains.len() >= MOST || self.interval(noise).is_some_and(is_clear)
    }
}
