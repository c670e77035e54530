//! Basins of the surrogate, for leaving the best trial's when it yields nothing more.

use crate::history::History;
use crate::model::Surrogate;
use crate::space::{Cube, Point};

/// Trials further apart than this many length scales say nothing about what lies between them.
const MAX_LINK: f64 = 1.5;
/// The lowest rise, in warped cost, that parts two basins.
const MIN_RIDGE: f64 = 0.02;

/// Trials with no ridge between them and the best of them.
pub struct Basin {
    /// The point of the history with the lowest predicted cost.
    pub floor: usize,
    pub level: f64,
    pub members: Vec<usize>,
}

impl Basin {
    /// Its trials since the first one that was about as good as its floor, given warped costs.
    pub fn fruitless(&self, warped: impl Fn(usize) -> f64) -> usize {
        let near_floor = self
            .members
            .iter()
            .filter(|&&at| warped(at) <= self.level + 0.1);
        let last_gain = near_floor.min().unwrap_or(&self.floor);
        self.members.iter().filter(|&at| at > last_gain).count()
    }
}

/// Groups trials, given with their predicted costs from the lowest up. Each joins the basin of its
/// nearest better trial, unless the model sees a ridge between the two.
pub fn basins(
    cube: &Cube,
    history: &History,
    model: &Surrogate,
    ranked: &[(f64, usize)],
) -> Vec<Basin> {
    let mut basins: Vec<Basin> = Vec::new();
    let mut homes: Vec<usize> = Vec::new();
    for (rank, &(level, at)) in ranked.iter().enumerate() {
        let point = &history.points[at];
        let nearest = (ranked[..rank].iter().zip(&homes))
            .map(|(&(_, other), &home)| {
                (
                    model.ensemble.distance(point, &history.points[other]),
                    other,
                    home,
                )
            })
            .min_by(|a, b| a.0.total_cmp(&b.0));
        let joined = nearest.filter(|&(distance, other, _)| {
            let on_the_way =
                |share| model.mean(&between(cube, point, &history.points[other], share));
            distance < MAX_LINK
                && [0.15, 0.4]
                    .into_iter()
                    .all(|share| on_the_way(share) <= level + MIN_RIDGE)
        });
        let home = joined.map_or(basins.len(), |(.., home)| home);
        if home == basins.len() {
            basins.push(Basin {
                floor: at,
                level,
                members: Vec::new(),
            });
        }
        basins[home].members.push(at);
        homes.push(home);
    }
    basins
}

fn between(cube: &Cube, from: &[f64], to: &[f64], share: f64) -> Point {
    (cube.axes.iter().zip(from).zip(to))
        .map(|((axis, &from), to)| {
            if axis.unordered {
                from
            } else {
                from + share * (to - from)
            }
        })
        .collect()
}
