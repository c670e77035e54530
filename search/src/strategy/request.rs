//! What a strategy chooses from.

use crate::history::{History, Taken};
use crate::space::{Config, Cube, Point};

pub struct Request<'a> {
    pub cube: &'a Cube,
    pub history: &'a History<'a>,
    pub pending: &'a [Point],
    pub taken: Taken<'a>,
    pub seed: u64,
    /// Whether a tried point may be run again when all that are left would fail.
    pub may_repeat: bool,
}

impl<'a> Request<'a> {
    pub fn new(cube: &'a Cube, history: &'a History, pending: &'a [Point], seed: u64) -> Self {
        Self {
            taken: Taken::new(cube, history.points.iter().chain(pending)),
            cube,
            history,
            pending,
            seed,
            may_repeat: false,
        }
    }

    /// The configuration at `point`. One that was tried is given exactly as it was.
    pub fn config(&self, point: &[f64]) -> Config {
        match self.history.find(point) {
            Some(tried) => self.history.config(tried).clone(),
            None => self.cube.config(point),
        }
    }
}
