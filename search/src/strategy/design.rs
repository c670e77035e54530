//! Proposals that need no model: space-filling, random, and points of a grid.

use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};

use super::request::Request;
use crate::space::{Axis, Point};
use crate::stats;

/// Random draws before a space is searched in order for what is left.
const DRAWS: usize = 100;
/// The most steps of that ordered search. Past it, the space counts as exhausted.
const WALK: usize = 2_000_000;
/// The finest grid, in levels per knob.
const MAX_LEVELS: usize = 1 << 17;

/// The first point of a scrambled Sobol sequence that is still open.
pub fn space_filling(request: &Request) -> Option<Point> {
    sobol(request).next()
}

/// The open points among the first of that sequence.
pub fn sobol(request: &Request) -> impl Iterator<Item = Point> {
    let scramble = stats::rng(request.seed, u64::MAX).random();
    // The sequence has 2^16 points.
    let length = (4 * request.taken.len() + 256).min(1 << 16) as u32;
    (0..length)
        .map(move |index| {
            (request.cube.axes.iter().zip(0..))
                .map(|(axis, at)| axis.snap(sobol_burley::sample(index, at, scramble).into()))
                .collect()
        })
        .map(|point| request.cube.canonical(point))
        .filter(|point| request.taken.is_open(point))
}

/// A random open point; `None` when there is none left.
pub fn random(request: &Request, rng: &mut impl Rng) -> Option<Point> {
    (0..DRAWS)
        .map(|_| request.cube.sample(rng))
        .find(|point| request.taken.is_open(point))
        .or_else(|| {
            // With more levels than points taken, a knob that has them all yields an open point.
            let wanted = (request.taken.len() + 2).max(1000);
            let levels = request.cube.axes.iter().map(|axis| axis.levels(wanted));
            first_open(request, &levels.collect::<Vec<_>>())
        })
}

/// The next point of the finest grid that fits `budget`, and after it of ever finer ones.
pub fn grid(request: &Request, budget: usize, rng: &mut impl Rng) -> Option<Point> {
    let axes = &request.cube.axes;
    let mut counts = resolution(axes, budget);
    loop {
        let levels: Vec<Vec<f64>> = axes
            .iter()
            .zip(&counts)
            .map(|(axis, &count)| axis.levels(count))
            .collect();
        // A grid that cannot be finished is visited at random: in order, its first knobs never move.
        let draws = if size(&counts) > budget { DRAWS } else { 0 };
        let found = (0..draws)
            .filter_map(|_| {
                levels
                    .iter()
                    .map(|levels| levels.choose(rng).copied())
                    .collect()
            })
            .find(|point: &Point| request.taken.is_open(point))
            .or_else(|| first_open(request, &levels));
        let finer: Vec<usize> = (axes.iter().zip(&counts))
            .map(|(axis, count)| (2 * count - 1).min(axis.count).min(MAX_LEVELS))
            .collect();
        if found.is_some() || finer == counts {
            return found;
        }
        counts = finer;
    }
}

/// Levels per knob: every choice, and as many along each range as the budget allows, at least two.
fn resolution(axes: &[Axis], budget: usize) -> Vec<usize> {
    let whole: Vec<usize> = axes.iter().map(|axis| axis.count.min(MAX_LEVELS)).collect();
    if size(&whole) <= budget {
        return whole;
    }
    let mut counts: Vec<usize> = axes
        .iter()
        .map(|axis| if axis.unordered { axis.count } else { 2 })
        .collect();
    while let Some(at) = (0..axes.len())
        .filter(|&at| counts[at] < whole[at])
        .min_by_key(|&at| counts[at])
    {
        counts[at] += 1;
        // The default takes one trial, and need not lie on the grid.
        if size(&counts) >= budget {
            counts[at] -= 1;
            break;
        }
    }
    counts
}

fn size(counts: &[usize]) -> usize {
    counts
        .iter()
        .fold(1, |size, &count| size.saturating_mul(count))
}

/// The first open combination of `levels`, skipping whole branches that break a constraint.
fn first_open(request: &Request, levels: &[Vec<f64>]) -> Option<Point> {
    let mut point = Point::new();
    let mut untried = vec![levels.first()?.iter()];
    for _ in 0..WALK {
        let next = untried.last_mut()?.next();
        point.truncate(untried.len() - 1);
        let Some(&position) = next else {
            untried.pop();
            continue;
        };
        point.push(position);
        if !request.cube.active(&point)[point.len() - 1] {
            // The other levels of an inactive knob give the same configurations again.
            *untried.last_mut()? = [].iter();
        }
        match levels.get(point.len()) {
            Some(deeper) if request.cube.allows(&point) => untried.push(deeper.iter()),
            None if request.taken.is_open(&point) => return Some(point),
            _ => {}
        }
    }
    None
}
