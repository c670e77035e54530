//! Pareto fronts and their hypervolume. Every objective is minimised.

use std::cmp::Ordering;

/// Whether `a` is at least as good as `b` in every objective.
pub fn covers(a: &[f64], b: &[f64]) -> bool {
    a.iter().zip(b).all(|(a, b)| a <= b)
}

fn lexical(a: &[f64], b: &[f64]) -> Ordering {
    let mut orders = a.iter().zip(b).map(|(a, b)| a.total_cmp(b));
    orders
        .find(|order| order.is_ne())
        .unwrap_or(Ordering::Equal)
}

/// The positions of the points that no other dominates, by ascending first objective. Of equal
/// points only the first counts.
pub fn front(points: &[impl AsRef<[f64]>]) -> Vec<usize> {
    let point = |index: usize| points[index].as_ref();
    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by(|&a, &b| lexical(point(a), point(b)));
    let mut front: Vec<usize> = Vec::new();
    for index in order {
        if !front
            .iter()
            .rev()
            .any(|&kept| covers(point(kept), point(index)))
        {
            front.push(index);
        }
    }
    front
}

/// The share of the unit cube that the points dominate.
///
/// Sweeps along the first objective, as in While et al., "A fast way of calculating exact
/// hypervolumes": each point adds what it alone covers in the others.
pub fn hypervolume(points: &[impl AsRef<[f64]>]) -> f64 {
    let mut earlier: Vec<&[f64]> = Vec::new();
    let mut volume = 0.0;
    for index in front(points) {
        if let Some((first, rest)) = points[index].as_ref().split_first() {
            volume += (1.0 - first).max(0.0) * gain(rest, &earlier);
            earlier.retain(|other| !covers(rest, other));
            earlier.push(rest);
        }
    }
    volume
}

/// The hypervolume that `point` would add to that of `others`.
pub fn gain(point: &[f64], others: &[impl AsRef<[f64]>]) -> f64 {
    let overlap = |other: &[f64]| other.iter().zip(point).map(|(a, b)| a.max(*b)).collect();
    let overlaps: Vec<Vec<f64>> = others.iter().map(|other| overlap(other.as_ref())).collect();
    let own: f64 = point.iter().map(|value| (1.0 - value).max(0.0)).product();
    own - hypervolume(&overlaps)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::cache::tests::seeded;

    #[test]
    fn the_front_drops_dominated_and_repeated_points() {
        let points = [[3.0, 1.0], [1.0, 2.0], [2.0, 2.0], [1.0, 2.0], [3.0, 3.0]];
        assert_eq!(front(&points), [1, 0]);
    }

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn hypervolume_counts_the_dominated_cells(
            cells in prop::collection::vec(prop::array::uniform4(0..6u32), 0..20),
            dimensions in 1..=4u32,
        ) {
            let quarters = |cell: [u32; 4]| cell.map(|at| f64::from(at) / 4.0)[..dimensions as usize].to_vec();
            let points: Vec<_> = cells.into_iter().map(quarters).collect();
            let all = 4u32.pow(dimensions);
            let corners = (0..all).map(|cell| quarters([0, 2, 4, 6].map(|shift| cell >> shift & 3)));
            let dominated = corners.filter(|corner| points.iter().any(|point| covers(point, corner)));
            prop_assert_eq!(hypervolume(&points), dominated.count() as f64 / f64::from(all));
        }
    }
}
