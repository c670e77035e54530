//! A normal belief about a value.

use crate::stats::{log_normal_cdf, normal_cdf, normal_pdf};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Prediction {
    pub mean: f64,
    pub variance: f64,
}

impl Prediction {
    /// The mean and variance of an even mixture of `parts`.
    pub fn mixture(parts: impl Iterator<Item = Self>) -> Self {
        let (mut count, mut mean, mut squares) = (0.0, 0.0, 0.0);
        for part in parts {
            count += 1.0;
            let step = part.mean - mean;
            mean += step / count;
            squares += part.variance + step * (part.mean - mean);
        }
        Self {
            mean,
            variance: (squares / count).max(1e-14),
        }
    }

    pub fn spread(self) -> f64 {
        self.variance.sqrt()
    }

    /// The logarithm of the chance that the value is below `limit`.
    pub fn log_chance_below(self, limit: f64) -> f64 {
        log_normal_cdf((limit - self.mean) / self.spread())
    }

    /// The logarithm of the expected improvement on `target`, which keeps a slope where the
    /// improvement itself underflows.
    pub fn log_improvement(self, target: f64) -> f64 {
        let z = (target - self.mean) / self.spread();
        let standard = match z > -6.0 {
            true => (z * normal_cdf(z) + normal_pdf(z)).ln(),
            false => normal_pdf(0.0).ln() - 0.5 * z * z - (z * z + 3.0).ln(),
        };
        standard + self.spread().ln()
    }
}
