//! The gain over the default, with a 95% interval from paired runs.
//!
//! Positive values are compared by ratio: Student's t interval on the logarithms of the pairs'
//! ratios. Values of any sign are compared by difference, as a share of the default's size.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::spec::Goal;

/// Ratios closer to 1 than this are rounding, not gains.
const RESOLUTION: f64 = 1e-9;

/// How much better the best configuration is. A ratio above 1 is better than the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Gain {
    pub ratio: Option<f64>,
    pub low: Option<f64>,
    pub high: Option<f64>,
    /// Whether the whole interval lies above 1.
    pub significant: Option<bool>,
    /// How many confirmation pairs the interval rests on.
    pub pairs: usize,
}

/// The mean that goes with a ratio: geometric, unless a value is zero or negative.
pub(super) fn typical(values: &[f64]) -> Option<f64> {
    let &first = values.first()?;
    // Measuring from the first value keeps equal values exact.
    Some(if values.iter().all(|&value| value > 0.0) {
        first * mean(values.iter().map(|value| value.ln() - first.ln())).exp()
    } else {
        first + mean(values.iter().map(|value| value - first))
    })
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.map(|value| value / count).sum()
}

impl Gain {
    /// From pairs of the default's value and the best's. One pair gives a ratio and no interval.
    pub fn of_pairs(pairs: &[(f64, f64)], goal: Goal) -> Self {
        if pairs.is_empty() {
            return Self::default();
        }
        let by_ratio = pairs
            .iter()
            .all(|&(default, best)| default > 0.0 && best > 0.0);
        let size = match mean(pairs.iter().map(|pair| pair.0.abs())) {
            0.0 => mean(pairs.iter().map(|pair| pair.1.abs())).max(f64::MIN_POSITIVE),
            size => size,
        };
        let improvement = |&(default, best): &(f64, f64)| {
            goal.cost(if by_ratio {
                default.ln() - best.ln()
            } else {
                default / size - best / size
            })
        };
        let as_ratio = |step: f64| {
            Some(if by_ratio { step.exp() } else { 1.0 + step }).filter(|ratio| ratio.is_finite())
        };

        let centre = mean(pairs.iter().map(improvement));
        let freedom = pairs.len() as f64 - 1.0;
        let Ok(student) = StudentsT::new(0.0, 1.0, freedom) else {
            return Self {
                ratio: as_ratio(centre),
                ..Self::default()
            };
        };
        let spread = mean(
            pairs
                .iter()
                .map(|pair| (improvement(pair) - centre).powi(2)),
        );
        let margin = student.inverse_cdf(0.975) * (spread / freedom).sqrt();
        Self {
            ratio: as_ratio(centre),
            low: as_ratio(centre - margin),
            high: as_ratio(centre + margin),
            significant: Some(centre - margin > RESOLUTION),
            pairs: pairs.len(),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;

    #[test]
    fn the_interval_is_students() {
        // The logarithms are 0.1, 0.2 and 0.3, and t(0.975, 2) is 4.302653.
        let pairs = [0.1f64, 0.2, 0.3].map(|step| (step.exp(), 1.0));
        let gain = Gain::of_pairs(&pairs, Goal::Minimize);
        let margin = 4.302653 * 0.1 / 3f64.sqrt();
        assert!((gain.low.unwrap().ln() - (0.2 - margin)).abs() < 1e-5);
        assert!((gain.high.unwrap().ln() - (0.2 + margin)).abs() < 1e-5);
        assert_eq!(gain.significant, Some(false));
    }

    #[test]
    fn better_is_above_one_for_each_goal_and_sign() {
        for (default, best, goal, ratio) in [
            (10.0, 5.0, Goal::Minimize, 2.0),
            (10.0, 5.0, Goal::Maximize, 0.5),
            (-10.0, -15.0, Goal::Minimize, 1.5),
            (-10.0, 5.0, Goal::Maximize, 2.5),
            (4.0, 0.0, Goal::Minimize, 2.0),
            (0.0, -3.0, Goal::Minimize, 2.0),
            (0.0, 0.0, Goal::Minimize, 1.0),
        ] {
            let gain = Gain::of_pairs(&[(default, best); 3], goal);
            assert!(
                (gain.ratio.unwrap() - ratio).abs() < 1e-12,
                "{default} {best}"
            );
            assert_eq!(gain.significant, Some(ratio > 1.0));
        }
    }

    #[test]
    fn noise_alone_is_called_a_gain_in_under_five_percent() {
        let mut rng = Pcg64::seed_from_u64(1);
        let shapes: [fn(f64) -> f64; 3] = [|u| 10.0 + u, |u| 1.0 / (u + 0.01), |u| u - 0.5];
        for (shape, count) in shapes
            .into_iter()
            .flat_map(|shape| [2, 5, 10].map(|count| (shape, count)))
        {
            let mut claims = 0;
            for _ in 0..1000 {
                let pairs: Vec<_> = (0..count)
                    .map(|_| (shape(rng.random()), shape(rng.random())))
                    .collect();
                claims +=
                    u32::from(Gain::of_pairs(&pairs, Goal::Minimize).significant == Some(true));
            }
            assert!(claims <= 50, "{claims} of 1000 with {count} pairs");
        }
    }
}
