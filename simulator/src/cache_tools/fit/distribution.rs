//! The two-phase hyper-exponential distribution, of which the exponential is a special case.

use rand::{Rng, RngExt};
use rand_distr::Exp1;
use serde::Serialize;

/// An exponential distribution, and the chance that a value comes from it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Phase {
    pub probability: f64,
    /// In seconds.
    pub mean: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HyperExponential {
    /// The shorter mean comes first.
    phases: [Phase; 2],
}

impl HyperExponential {
    /// The `first` mean with `probability`, and otherwise the `second`. Both are positive.
    pub fn new(probability: f64, first: f64, second: f64) -> Self {
        let mut phases = [(probability, first), (1.0 - probability, second)]
            .map(|(probability, mean)| Phase { probability, mean });
        phases.sort_by(|a, b| a.mean.total_cmp(&b.mean));
        Self { phases }
    }

    pub fn exponential(mean: f64) -> Self {
        Self::new(0.5, mean, mean)
    }

    pub fn phases(&self) -> [Phase; 2] {
        self.phases
    }

    pub fn mean(&self) -> f64 {
        self.expect(|mean| mean)
    }

    /// The same shape with every time multiplied by `factor`.
    pub fn stretched(&self, factor: f64) -> Self {
        let [short, long] = self.phases;
        Self::new(short.probability, short.mean * factor, long.mean * factor)
    }

    pub fn sample(&self, rng: &mut impl Rng) -> f64 {
        let is_long = rng.random::<f64>() >= self.phases[0].probability;
        self.phases[usize::from(is_long)].mean * rng.sample::<f64, _>(Exp1)
    }

    /// The expectation, over the phases, of a function of the phase's mean.
    pub(super) fn expect(&self, of: impl Fn(f64) -> f64) -> f64 {
        let terms = self.phases.iter().map(|p| p.probability * of(p.mean));
        terms.sum()
    }
}
