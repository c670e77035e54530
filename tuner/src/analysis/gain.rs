//! The gain over the default, with a 95% interval from paired runs.
//!
//! Positive values are compared by the logarithms of their ratios. A zero or negative value has
//! no ratio, so such pairs are compared by difference, and give only a significance.

use serde::Serialize;

use super::paired::{ALPHA, PairedTest};
use crate::spec::Goal;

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
pub(crate) fn typical(values: &[f64]) -> Option<f64> {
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

/// How much better the second value of each pair is, and whether as the logarithm of a ratio.
/// If not, it is a share of the largest value.
pub(super) fn improvements(pairs: &[(f64, f64)], goal: Goal) -> (Vec<f64>, bool) {
    let values = || pairs.iter().flat_map(|&(first, second)| [first, second]);
    let by_ratio = values().all(|value| value > 0.0);
    let size = values().map(f64::abs).fold(f64::MIN_POSITIVE, f64::max);
    let scaled = |value: f64| if by_ratio { value.ln() } else { value / size };
    let step = |&(first, second): &(f64, f64)| goal.cost(scaled(first) - scaled(second));
    (pairs.iter().map(step).collect(), by_ratio)
}

impl Gain {
    /// From a number of pairs that was fixed beforehand, each with the default's value and the
    /// best's. One pair gives no interval. [`PairedTest`] may be asked after every pair.
    pub fn of_pairs(pairs: &[(f64, f64)], goal: Goal) -> Self {
        PairedTest::planned(pairs.len())
            .judge_at(ALPHA, pairs, goal)
            .gain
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
    fn only_positive_values_have_a_ratio() {
        for (default, best, goal, ratio, is_better) in [
            (10.0, 5.0, Goal::Minimize, Some(2.0), true),
            (10.0, 5.0, Goal::Maximize, Some(0.5), false),
            (-10.0, -15.0, Goal::Minimize, None, true),
            (-10.0, 5.0, Goal::Maximize, None, true),
            (4.0, 0.0, Goal::Minimize, None, true),
            (0.0, -3.0, Goal::Maximize, None, false),
            (0.0, 0.0, Goal::Minimize, None, false),
        ] {
            let gain = Gain::of_pairs(&[(default, best); 3], goal);
            assert_eq!(gain.ratio.map(|ratio| (ratio * 1e9).round() / 1e9), ratio);
            assert_eq!(gain.significant, Some(is_better));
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
