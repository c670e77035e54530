//! The test on pairs of runs. It may be asked after every pair, and stays valid however it stops.
//!
//! Each look is a Student test on the pairs' improvements. The chance of a false claim is divided
//! among all possible looks before the first pair runs, so their sum bounds it.

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::Gain;
use super::gain::{improvements, typical};
use crate::spec::Goal;

/// The chance of a false claim on each side of a 95% interval.
pub(super) const ALPHA: f64 = 0.025;
/// Fewer pairs agree by chance too often to stop on, when values are rounded or have two modes.
pub(super) const FIRST_LOOK: usize = 4;
/// Improvements closer to zero than this are rounding.
pub(super) const RESOLUTION: f64 = 1e-9;
/// The shares of that chance for the looks before the planned last one, and for those after it.
const EARLY_SHARE: f64 = 0.3;
const LATE_SHARE: f64 = 0.15;
/// For every so many pairs, the best and the worst are trimmed: one outlier must not hide a gain.
const PAIRS_PER_TRIM: usize = 8;

/// One of the two runs of a pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    First,
    Second,
}

/// What some pairs show.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// Of the second side over the first.
    pub gain: Gain,
    pub winner: Option<Side>,
    /// Whether to stop: there is a winner, the sides are equal, or the planned pairs have run.
    pub is_clear: bool,
    /// The mean improvement, which has a sign even where there is no ratio.
    pub(super) improvement: f64,
    /// Whether more pairs have next to no chance of showing a gain.
    pub(super) is_futile: bool,
    /// How many pairs were trimmed at each end.
    pub(super) trimmed: usize,
}

impl Comparison {
    /// The typical value of each side, over the same pairs as the ratio, so that the three agree.
    pub fn typical_values(&self, pairs: &[(f64, f64)], goal: Goal) -> Option<(f64, f64)> {
        let mut ranked: Vec<_> = improvements(pairs, goal).0.into_iter().zip(pairs).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let kept = ranked.get(self.trimmed..ranked.len().checked_sub(self.trimmed)?)?;
        let (firsts, seconds): (Vec<f64>, Vec<f64>) = kept.iter().map(|(_, pair)| **pair).unzip();
        typical(&firsts).zip(typical(&seconds))
    }
}

/// A sequential test, planned before its first pair.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PairedTest {
    planned: usize,
    alpha: f64,
    /// The level of an earlier look that showed a gain.
    passed_level: f64,
    noise: f64,
}

impl PairedTest {
    /// A test that is meant to end after `pairs` at most. It stays valid, if weaker, beyond them.
    pub fn planned(pairs: usize) -> Self {
        Self {
            planned: pairs.max(2),
            alpha: ALPHA,
            passed_level: 0.0,
            noise: 0.0,
        }
    }

    /// Makes this the test with that index, from 0, among any number that together may err in 5%.
    pub(super) fn numbered(self, index: usize) -> Self {
        let number = index as f64 + 1.0;
        Self {
            alpha: 2.0 * ALPHA / (number * (number + 1.0)),
            ..self
        }
    }

    /// The least deviation of improvements to assume where pairs can agree by chance: when there
    /// are very few, or when rounded values show no deviation at all.
    pub(super) fn with_noise(self, noise: f64) -> Self {
        Self { noise, ..self }
    }

    /// After a gain was shown with this many pairs, later ones need only keep it at that level.
    pub(super) fn passed_at(self, pairs: usize) -> Self {
        Self {
            passed_level: self.level(pairs),
            ..self
        }
    }

    /// The chance of a false claim that the look at this many pairs may take; zero if it has none.
    fn level(&self, pairs: usize) -> f64 {
        let (count, planned) = (pairs as f64, self.planned as f64);
        let early_looks = self.planned.saturating_sub(FIRST_LOOK) as f64;
        let share = if pairs > self.planned {
            LATE_SHARE * planned / (count * (count - 1.0))
        } else if pairs == self.planned {
            1.0 - LATE_SHARE - EARLY_SHARE * early_looks.min(1.0)
        } else if pairs >= FIRST_LOOK {
            let look = (pairs - FIRST_LOOK + 1) as f64;
            EARLY_SHARE * (early_looks + 1.0) / (early_looks * look * (look + 1.0))
        } else {
            0.0
        };
        (share * self.alpha).max(self.passed_level)
    }

    /// Judges all pairs so far, each with the first side's value and the second's.
    pub fn judge(&self, pairs: &[(f64, f64)], goal: Goal) -> Comparison {
        self.judge_at(self.level(pairs.len()), pairs, goal)
    }

    pub(super) fn judge_at(&self, level: f64, pairs: &[(f64, f64)], goal: Goal) -> Comparison {
        let (steps, by_ratio) = improvements(pairs, goal);
        let Some(mut mean) = Estimate::robust(&steps) else {
            return Comparison::default();
        };
        if mean.error < RESOLUTION || steps.len() < FIRST_LOOK {
            mean.error = mean.error.max(self.noise / (steps.len() as f64).sqrt());
        }
        let ratio = |step: f64| Some(step.exp()).filter(|ratio| by_ratio && ratio.is_finite());
        let mut comparison = Comparison {
            gain: Gain {
                ratio: ratio(mean.centre),
                ..Gain::default()
            },
            improvement: mean.centre,
            trimmed: (steps.len() - mean.freedom - 1) / 2,
            is_clear: pairs.len() >= self.planned,
            ..Comparison::default()
        };
        let Some(margin) = mean.margin(level) else {
            return comparison;
        };
        let (low, high) = (mean.centre - margin, mean.centre + margin);
        (comparison.gain.low, comparison.gain.high) = (ratio(low), ratio(high));
        comparison.gain.significant = Some(low > RESOLUTION);
        comparison.gain.pairs = pairs.len();
        if low > RESOLUTION {
            comparison.winner = Some(Side::Second);
        } else if high < -RESOLUTION {
            comparison.winner = Some(Side::First);
        }
        comparison.is_clear |= comparison.winner.is_some() || margin <= RESOLUTION;
        comparison.is_futile = mean.centre + mean.margin(ALPHA).unwrap_or(margin) <= RESOLUTION;
        comparison
    }
}

/// A mean with its standard error.
#[derive(Clone, Copy, Debug)]
pub(super) struct Estimate {
    pub centre: f64,
    pub error: f64,
    pub freedom: usize,
}

impl Estimate {
    pub fn of(values: &[f64]) -> Option<Self> {
        Self::trimmed(values, 0)
    }

    /// The trimmed mean, unless what it trims turns its sign.
    fn robust(values: &[f64]) -> Option<Self> {
        let plain = Self::of(values)?;
        let trimmed = Self::trimmed(values, values.len() / PAIRS_PER_TRIM)?;
        Some(if plain.centre * trimmed.centre > 0.0 {
            trimmed
        } else {
            plain
        })
    }

    /// Tukey and McLaughlin's: without `trim` values at each end, and with the winsorised variance.
    fn trimmed(values: &[f64], trim: usize) -> Option<Self> {
        let mut sorted = values.to_vec();
        sorted.sort_by(f64::total_cmp);
        let kept = &sorted[trim..sorted.len() - trim];
        let (low, high, count) = (*kept.first()?, *kept.last()?, kept.len() as f64);
        let winsorised = || values.iter().map(|value| value.max(low).min(high));
        let middle = winsorised().sum::<f64>() / values.len() as f64;
        let squares: f64 = winsorised().map(|value| (value - middle).powi(2)).sum();
        Some(Self {
            centre: kept.iter().sum::<f64>() / count,
            error: (squares / (count * (count - 1.0).max(1.0))).sqrt(),
            freedom: kept.len() - 1,
        })
    }

    /// The standard deviation of single values.
    pub fn deviation(&self) -> f64 {
        self.error * (self.freedom as f64 + 1.0).sqrt()
    }

    /// How far the true mean lies on one side with a chance of `level`.
    pub fn margin(&self, level: f64) -> Option<f64> {
        let student = StudentsT::new(0.0, 1.0, self.freedom as f64).ok()?;
        (level > 0.0).then(|| -student.inverse_cdf(level) * self.error)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pairs(steps: &[f64]) -> Vec<(f64, f64)> {
        steps.iter().map(|step| (step.exp(), 1.0)).collect()
    }

    #[test]
    fn all_looks_of_all_tests_together_risk_five_percent() {
        for planned in [0, 2, 4, 5, 10, 100] {
            let test = PairedTest::planned(planned);
            let spent: f64 = (0..100_000).map(|pairs| test.level(pairs)).sum();
            assert!((0.999 * ALPHA..=ALPHA).contains(&spent), "{planned}");
        }
        let share = |index| PairedTest::planned(2).numbered(index).alpha;
        assert!((0.0499..=0.05).contains(&(0..10_000).map(share).sum::<f64>()));
    }

    #[test]
    fn either_side_can_win_and_equal_sides_end_the_test() {
        let judge = |steps: &[f64]| {
            let comparison = PairedTest::planned(10).judge(&pairs(steps), Goal::Minimize);
            (comparison.winner, comparison.is_clear)
        };
        assert_eq!(judge(&[0.3, 0.3, 0.3]), (None, false));
        assert_eq!(judge(&[0.3, 0.28, 0.31, 0.27]), (Some(Side::Second), true));
        assert_eq!(
            judge(&[-0.3, -0.28, -0.31, -0.27]),
            (Some(Side::First), true)
        );
        assert_eq!(judge(&[0.1, -0.1, 0.2, 0.0]), (None, false));
        assert_eq!(judge(&[0.0; 4]), (None, true));
    }

    #[test]
    fn the_typical_values_give_the_ratio() {
        let pairs = pairs(&[0.1, 0.12, 0.09, 0.11, -0.5, 0.1, 0.08, 0.13]);
        let comparison = PairedTest::planned(8).judge(&pairs, Goal::Minimize);
        let (first, second) = comparison.typical_values(&pairs, Goal::Minimize).unwrap();
        assert!((first / second - comparison.gain.ratio.unwrap()).abs() < 1e-12);
    }

    #[test]
    fn an_outlier_hides_no_gain_unless_it_outweighs_it() {
        let winner = |outlier: f64| {
            let steps = [0.1, 0.12, 0.09, 0.11, outlier, 0.1, 0.08, 0.13, 0.1, 0.11];
            PairedTest::planned(10)
                .judge(&pairs(&steps), Goal::Minimize)
                .winner
        };
        assert_eq!([winner(-0.6), winner(-2.0)], [Some(Side::Second), None]);
    }
}
