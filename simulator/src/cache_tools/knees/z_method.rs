//! Z-Method: knees are outliers of the second derivative, taken from the most extreme down and
//! kept apart on both axes.
//!
//! As published it suits storage traces, whose curves fall in steps. A memory trace's curve falls
//! as a power of the size. Its first few points then have second derivatives so large that no other
//! is an outlier, and the one knee lands halfway down. Unevenly spaced sizes do the same. Three
//! additions mend that, and change nothing on an even curve of steps:
//!
//! - A point's score is its change of slope, which does not depend on the spacing around it.
//! - A knee on a plunge moves to its foot.
//! - If the knees found account for nearly all the variance, the rest of the curve is scored
//!   again without them. That is the usual remedy for outliers that mask one another.

use super::shape::{self, Shape};
use crate::curve::{Curve, Point};

/// The usual threshold for an outlier, where the search starts.
const FIRST_LIMIT: f64 = 3.0;
/// After this many rounds every remaining point is a candidate, which bounds the time.
const MOST_ROUNDS: usize = 2000;
/// The rest of a curve is searched again if its deviation is this many times smaller.
const MASKING: f64 = 10.0;
/// Points that a round skips together if none of them reaches its limit.
const BLOCK: usize = 64;

/// The authors' library departs from their paper, so there are two Z-Methods.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reading {
    /// Algorithm 1 as printed: plain z-scores, each point examined once, an end near z = 0.
    #[default]
    Paper,
    /// As in `kneeliverse`: z-scores weighted by the spacing of `x`, and candidates that stay in
    /// play below z = 0, so that long gentle slopes get points too.
    Library,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ZMethod {
    /// The least distance between knees, as a share of the range of `x`.
    pub dx: f64,
    /// The same for `y`.
    pub dy: f64,
    /// How far the z-score limit falls in each round.
    pub dz: f64,
    pub reading: Reading,
    /// Apply the rules for cliffs, steep curves and uneven spacing, which neither source has.
    pub mind_cliffs: bool,
}

impl Default for ZMethod {
    fn default() -> Self {
        Self {
            dx: 0.05,
            dy: 0.05,
            dz: 0.5,
            reading: Reading::default(),
            mind_cliffs: true,
        }
    }
}

/// The knees of a curve, by ascending `x`. A flat or straight curve has none.
pub fn z_method(curve: &Curve, options: &ZMethod) -> Vec<Point> {
    shape::on_falling(curve, |curve| {
        let shape = Shape::new(curve, options.dx, options.dy);
        if !shape.bends() {
            return Vec::new();
        }
        let mut knees = select(&shape, options);
        knees.sort_unstable();
        shape::keep_falling(curve.points(), &mut knees);
        if options.mind_cliffs {
            shape.add_final_cliff(&mut knees);
        }
        knees
    })
}

/// Candidates of one round that lie less than the x gap from one another.
struct Group {
    lowest: usize,
    last_x: f64,
    rank: f64,
}

/// The points still in play and the knees found so far.
struct Search<'a> {
    shape: &'a Shape<'a>,
    reading: Reading,
    /// NaN for a point that is out of play, which so fails every comparison.
    scores: Vec<f64>,
    /// The highest score in each block.
    peaks: Vec<f64>,
    knees: Vec<usize>,
}

fn select(shape: &Shape, options: &ZMethod) -> Vec<usize> {
    let points = shape.points();
    let mut bends = bends(points, options);
    let (mut knees, mut masking) = (Vec::new(), f64::INFINITY);
    loop {
        let (mean, deviation) = moments(&bends, points, options.reading);
        let before = knees.len();
        if before == 0 || (deviation > 0.0 && deviation * MASKING <= masking) {
            knees = search(shape, options, z_scores(&bends, mean, deviation), knees);
        }
        if knees.len() == before || !options.mind_cliffs {
            return knees;
        }
        masking = deviation;
        for &knee in &knees[before..] {
            let first_from = |x: f64| points.partition_point(|point| point.x < x);
            let x = points[knee].x;
            bends[first_from(x - shape.x_gap)..first_from(x + shape.x_gap)].fill(f64::NAN);
        }
    }
}

/// Algorithm 1, from the `knees` found so far.
fn search(shape: &Shape, options: &ZMethod, scores: Vec<f64>, knees: Vec<usize>) -> Vec<usize> {
    let points = shape.points();
    let mut search = Search {
        shape,
        reading: options.reading,
        peaks: scores.chunks(BLOCK).map(peak).collect(),
        scores,
        knees,
    };
    let mut limit = FIRST_LIMIT;
    for round in 1.. {
        let (mut groups, next_score) = search.groups(limit);
        // Of equal ranks the first wins, so the last point never displaces the foot before it.
        groups.sort_by(|a, b| b.rank.total_cmp(&a.rank));
        let before = search.knees.len();
        for group in &groups {
            let index = match options.mind_cliffs {
                true => shape.foot(group.lowest),
                false => group.lowest,
            };
            let Point { x, y } = points[index];
            let apart = |&knee: &usize| {
                let Point {
                    x: other_x,
                    y: other_y,
                } = points[knee];
                // Only a foot can have come too near in x.
                knee != index
                    && (other_y - y).abs() >= shape.y_gap
                    && (other_x - x).abs() >= shape.x_gap
            };
            if search.knees.iter().all(apart) && !(options.mind_cliffs && shape.is_cliff_top(index))
            {
                search.knees.push(index);
            }
        }
        let idle = search.knees.len() == before;
        let done = match options.reading {
            Reading::Paper => limit <= 0.0 && groups.is_empty(),
            Reading::Library => idle && next_score == f64::NEG_INFINITY,
        };
        if done || round > 2 * MOST_ROUNDS {
            break;
        }
        limit = if round >= MOST_ROUNDS {
            f64::NEG_INFINITY
        } else if idle && options.reading == Reading::Library {
            // Rounds that admit no new point would only repeat this one.
            limit - options.dz * ((limit - next_score) / options.dz).ceil()
        } else {
            limit - options.dz
        };
    }
    search.knees
}

impl Search<'_> {
    /// Groups the candidates at `limit`. Also gives the highest score that is still below it.
    fn groups(&mut self, limit: f64) -> (Vec<Group>, f64) {
        let Shape { x_gap, y_gap, .. } = *self.shape;
        let points = self.shape.points();
        let knees: Vec<Point> = self.knees.iter().map(|&knee| points[knee]).collect();
        let mut groups: Vec<Group> = Vec::new();
        let mut next_score = f64::NEG_INFINITY;
        // Neighbours tend to be ruled out by the same knee, so that one is tried first.
        let mut nearest = None;
        // Far below zero, each point that a knee rules out would otherwise cost a round.
        let examined = match self.reading {
            Reading::Library if limit <= 0.0 => f64::NEG_INFINITY,
            _ => limit,
        };
        let blocks = self.scores.chunks_mut(BLOCK).zip(&mut self.peaks);
        for (start, (scores, highest)) in (0..).step_by(BLOCK).zip(blocks) {
            if *highest < examined || *highest == f64::NEG_INFINITY {
                next_score = higher(next_score, *highest);
                continue;
            }
            for (index, slot) in (start..).zip(scores.iter_mut()) {
                let score = *slot;
                if score < examined || score.is_nan() {
                    next_score = higher(next_score, score);
                    continue;
                }
                let point = points[index];
                let near = |knee: &&Point| {
                    (knee.x - point.x).abs() < x_gap || (knee.y - point.y).abs() < y_gap
                };
                nearest = nearest.filter(near).or_else(|| knees.iter().find(near));
                if nearest.is_some() || self.reading == Reading::Paper {
                    *slot = f64::NAN;
                }
                match groups.last_mut() {
                    _ if nearest.is_some() => {}
                    _ if score < limit => next_score = higher(next_score, score),
                    Some(group) if point.x - group.last_x < x_gap => {
                        group.last_x = point.x;
                        if point.y < points[group.lowest].y {
                            group.lowest = index;
                        }
                        group.rank = match self.reading {
                            Reading::Paper => higher(group.rank, score),
                            Reading::Library => group.rank.min(score),
                        };
                    }
                    _ => groups.push(Group {
                        lowest: index,
                        last_x: point.x,
                        rank: score,
                    }),
                }
            }
            *highest = peak(scores);
        }
        (groups, next_score)
    }
}

/// Passes over a NaN in `other` only, which makes it faster than `max`.
fn higher(known: f64, other: f64) -> f64 {
    if other > known { other } else { known }
}

fn peak(scores: &[f64]) -> f64 {
    scores.iter().copied().fold(f64::NEG_INFINITY, higher)
}

/// How sharply the curve bends at each of three or more points. The two ends take their
/// neighbour's value.
fn bends(points: &[Point], options: &ZMethod) -> Vec<f64> {
    let mean_span = 2.0 * (points[points.len() - 1].x - points[0].x) / (points.len() - 1) as f64;
    let bend = |p: &[Point]| {
        let second = shape::second_derivative(p[0], p[1], p[2]);
        match options.mind_cliffs {
            true => second * ((p[2].x - p[0].x) / mean_span),
            false => second,
        }
    };
    let mut values = Vec::with_capacity(points.len());
    values.push(0.0);
    values.extend(points.windows(3).map(bend));
    values.push(values[values.len() - 1]);
    values[0] = values[1];
    values
}

/// NaN stays NaN.
fn z_scores(values: &[f64], mean: f64, deviation: f64) -> Vec<f64> {
    let scale = 1.0 / deviation;
    let score = |value: &f64| match (value - mean) * scale {
        score if score.is_finite() || value.is_nan() => score,
        _ => 0.0,
    };
    values.iter().map(score).collect()
}

/// The mean and the standard deviation of the values that are not NaN.
fn moments(values: &[f64], points: &[Point], reading: Reading) -> (f64, f64) {
    match reading {
        Reading::Paper => weighted_moments(values.iter().map(|&value| (value, 1.0))),
        Reading::Library => weighted_moments(
            (values.windows(2).zip(points.windows(2)))
                .map(|(v, p)| ((v[0] + v[1]) / 2.0, p[1].x - p[0].x)),
        ),
    }
}

fn weighted_moments(values: impl Iterator<Item = (f64, f64)> + Clone) -> (f64, f64) {
    let values = values.filter(|(value, _)| !value.is_nan());
    let (sum, total) = (values.clone()).fold((0.0, 0.0), |(sum, total), (value, weight)| {
        (sum + value * weight, total + weight)
    });
    let mean = sum / total;
    let squares: f64 = values
        .map(|(value, weight)| (value - mean) * (value - mean) * weight)
        .sum();
    (mean, (squares / total).sqrt())
}
