//! A prior's costs, as a function over the space.

use super::ensemble::{Ensemble, Fitting};
use super::samples::Samples;
use crate::history::History;
use crate::space::{Cube, Point};
use crate::stats;

/// Fewer distinct configurations than this make no forecast.
const MIN_OBSERVED: usize = 5;
const MAX_SAMPLES: usize = 200;
/// How far below a prior's best cost its log scale has its floor, as a share of its range.
const DEPTH: f64 = 0.2;

#[derive(Clone, Debug)]
pub(crate) struct Forecast {
    pub model: Ensemble,
    /// The position on each axis that the prior never varied, and so knows nothing about.
    fixed: Vec<Option<f64>>,
}

impl Forecast {
    pub fn new(cube: &Cube, observed: &History) -> Option<Self> {
        if observed.len() < MIN_OBSERVED || !observed.varies() {
            return None;
        }
        let fixed = |(axis, &first): (usize, &f64)| {
            (observed.points.iter().all(|point| point[axis] == first)).then_some(first)
        };
        let samples = Samples::scores(observed).thinned(observed, MAX_SAMPLES);
        Some(Self {
            model: Ensemble::new(
                &cube.axes,
                &samples,
                &[],
                Fitting::Mixed,
                &mut stats::rng(0, 0),
            ),
            fixed: observed.points[0].iter().enumerate().map(fixed).collect(),
        })
    }

    /// On a mild log scale: the fine order among a prior's best seldom carries over.
    pub fn at(&self, point: &[f64]) -> f64 {
        let known: Point = (self.fixed.iter().zip(point))
            .map(|(fixed, &position)| fixed.unwrap_or(position))
            .collect();
        let cost = self.model.warp.undo(self.model.mean(&known));
        (cost.clamp(-0.5 * DEPTH, 2.0) + DEPTH).ln()
    }
}
