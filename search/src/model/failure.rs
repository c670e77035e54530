//! Where trials fail.
//!
//! Failures mostly begin at a threshold, which a smooth model would blur. Trees cut at a random
//! place between the last success and the first failure, so the chance falls evenly across that
//! gap, and a search that weighs its gain by the chance bisects it.

use rand::Rng;

use super::forest::Forest;
use super::tree::{Growth, Splits};
use crate::history::History;
use crate::space::Axis;

const TREES: usize = 20;
/// Only the newest trials count, which keeps the time of a fit constant.
const MAX_SAMPLES: usize = 300;
const GROWTH: Growth = Growth {
    splits: Splits::Best,
    min_split: 2,
    bootstrap: false,
    // A lone failure may be bad luck: it leaves its region a chance of one in three.
    shrinkage: 0.5,
};

#[derive(Clone, Debug)]
pub(crate) struct FailureModel {
    /// `None` while no trial has failed.
    forest: Option<Forest>,
    /// The configurations that never succeeded.
    pub failures: usize,
}

impl FailureModel {
    pub fn new(axes: &[Axis], history: &History, rng: &mut impl Rng) -> Self {
        let first = history.len().saturating_sub(MAX_SAMPLES);
        let failed = |at| f64::from(history.failure_share(at) == 1.0);
        let targets: Vec<f64> = (first..history.len()).map(failed).collect();
        let failures = targets.iter().sum::<f64>() as usize;
        let points = &history.points[first..];
        Self {
            forest: (failures > 0).then(|| Forest::fit(axes, points, &targets, TREES, GROWTH, rng)),
            failures,
        }
    }

    pub fn chance_of_success(&self, point: &[f64]) -> f64 {
        (self.forest.as_ref()).map_or(1.0, |forest| 1.0 - forest.predict(point).mean)
    }
}
