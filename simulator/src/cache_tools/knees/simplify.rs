//! Ramer-Douglas-Peucker simplification that stops by relative error instead of by distance.

use crate::curve::Point;

/// The most points kept. It bounds the time on noise, since the L-method's is cubic.
const MOST_POINTS: usize = 512;

/// How far the chord at `point` lies above it.
pub(super) fn below_chord(points: &[Point], point: Point) -> f64 {
    points[0].line_at(points[points.len() - 1], point.x) - point.y
}

/// The symmetric mean absolute percentage error of the chord, for points with positive `y`.
pub(super) fn smape(points: &[Point]) -> f64 {
    let error = |&point: &Point| {
        let gap = below_chord(points, point);
        gap.abs() / (point.y + gap / 2.0)
    };
    points.iter().map(error).sum::<f64>() / points.len() as f64
}

/// The index of the inner point, of three or more, with the highest score.
pub(super) fn best_inner(points: &[Point], score: impl Fn(usize) -> f64) -> usize {
    let scored = (1..points.len() - 1).map(|index| (score(index), index));
    let best = scored.max_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)));
    best.map_or(1, |(_, index)| index)
}

pub(super) fn farthest_from_chord(points: &[Point]) -> usize {
    best_inner(points, |index| below_chord(points, points[index]).abs())
}

/// Splits at `choose` until each part's error is within `tolerance`, the worst part first.
/// Gives the indices of the splits, ascending.
pub(super) fn split_until_straight(
    points: &[Point],
    tolerance: f64,
    choose: impl Fn(&[Point]) -> usize,
) -> Vec<usize> {
    let crooked = |start: usize, end: usize| {
        let error = smape(&points[start..=end]);
        (end - start > 1 && error > tolerance).then_some((error * (end - start) as f64, start, end))
    };
    let mut parts = Vec::from_iter(crooked(0, points.len() - 1));
    let mut splits = Vec::new();
    while splits.len() + 2 < MOST_POINTS
        && let Some((_, start, end)) = parts.pop()
    {
        let split = start + choose(&points[start..=end]);
        splits.push(split);
        parts.extend(
            [crooked(start, split), crooked(split, end)]
                .into_iter()
                .flatten(),
        );
        parts.sort_by(|a, b| a.0.total_cmp(&b.0));
    }
    splits.sort_unstable();
    splits
}

/// The indices of the points that carry the curve's shape, with both ends.
pub(super) fn simplify(points: &[Point], tolerance: f64) -> Vec<usize> {
    let inner = split_until_straight(points, tolerance, farthest_from_chord);
    [vec![0], inner, vec![points.len() - 1]].concat()
}
