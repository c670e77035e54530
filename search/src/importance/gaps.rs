//! Configurations far from every trial that the forest still expects to do well.

use rand::RngExt;
use serde::Serialize;

use super::predictor::{MIN_CONFIGS, grow};
use crate::history::History;
use crate::measurement::{Observation, from_observations};
use crate::space::{Config, Cube, Point, Space};
use crate::stats;

const CANDIDATES: usize = 2000;
/// Random points whose distances to the trials say what "far" means.
const PROBES: usize = 200;
/// Half of the candidates keep some knobs of one of this many best trials.
const PARENTS: usize = 10;

/// An untried configuration with its predicted cost, in the unit of the observations.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Gap {
    pub config: Config,
    pub cost: f64,
    /// The standard deviation of `cost` over the trees.
    pub spread: f64,
}

/// Up to `count` gaps, the most promising first. Each is at least as far from the trials, and from
/// the other gaps, as a quarter of all untried configurations are from the trials.
pub fn gaps(space: &Space, observations: &[Observation], seed: u64, count: usize) -> Vec<Gap> {
    let cube = Cube::new(space);
    let runs = from_observations(observations);
    let history = History::new(&cube, &runs);
    if history.len() < MIN_CONFIGS || history.best().is_none() {
        return Vec::new();
    }
    let mut rng = stats::rng(seed, u64::MAX - 1);
    let mut points: Vec<Point> = (0..CANDIDATES).map(|_| cube.sample(&mut rng)).collect();
    let ranked = stats::ascending(&history.costs);
    let parents = ranked.iter().take(PARENTS).cycle();
    for (point, &parent) in points[CANDIDATES / 2..].iter_mut().zip(parents) {
        for (position, &inherited) in point.iter_mut().zip(&history.points[parent]) {
            if rng.random() {
                *position = inherited;
            }
        }
    }
    points.retain(|point| cube.allows(point));
    let points: Vec<Point> = points.into_iter().map(|at| cube.canonical(at)).collect();

    let nearest = |point: &Point, others: &[Point]| {
        let distances = others.iter().map(|other| cube.distance(point, other));
        distances.fold(f64::INFINITY, f64::min)
    };
    let distances: Vec<f64> = (points.iter())
        .map(|point| nearest(&cube.rounded(point), &history.points))
        .filter(|&distance| distance > 0.0)
        .take(PROBES)
        .collect();
    if distances.is_empty() {
        return Vec::new();
    }
    let radius = stats::quantile(&distances, 0.25);

    let forest = grow(&cube, &history.points, &history.costs, seed);
    let means: Vec<f64> = points.iter().map(|at| forest.predict(at).mean).collect();
    let mut taken = history.points.clone();
    for at in stats::ascending(&means) {
        let point = cube.rounded(&points[at]);
        if taken.len() < history.len() + count && nearest(&point, &taken) >= radius {
            taken.push(point);
        }
    }
    let gap = |point: &Point| {
        let prediction = forest.predict(point);
        Gap {
            config: cube.config(point),
            cost: history.unscaled(prediction.mean),
            spread: history.unscaled_difference(prediction.variance.sqrt()),
        }
    };
    taken[history.len()..].iter().map(gap).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Knob;

    fn found(tried: impl Iterator<Item = i64>) -> Vec<i64> {
        let space = Space::new(vec![Knob::int("x", 0, 100, 0)], Vec::new()).unwrap();
        let observe = |x: i64| Observation {
            config: [("x", x)].into_iter().collect(),
            cost: Some((x - 70).abs() as f64),
        };
        let gaps = gaps(&space, &tried.map(observe).collect::<Vec<_>>(), 1, 3);
        gaps.iter()
            .map(|gap| gap.config.int("x").unwrap())
            .collect()
    }

    #[test]
    fn the_first_gap_is_the_hole_among_the_good_trials() {
        let gaps = found((0..=100).filter(|x| !(10..30).contains(x) && !(60..80).contains(x)));
        assert!((61..79).contains(&gaps[0]), "{gaps:?}");
    }

    #[test]
    fn an_exhausted_space_has_no_gaps() {
        assert!(found(0..=100).is_empty());
    }
}
