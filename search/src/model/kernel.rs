//! How alike the costs of two configurations are expected to be.
//!
//! Each knob adds its own term to a dissimilarity `t`, and the covariance is
//! `additive * (most - t) + joint * exp(-t)`. The first part is a sum of one function for each knob,
//! so that what was learnt about a knob carries over to places where the others differ. The second
//! holds interactions of every order. A knob's weight is apart from its length scale, so a weak
//! knob can still have its best value inside its range.

use super::cholesky::dot;
use crate::space::{Axis, Point};

/// The dissimilarity of two different choices that have no order.
const CHOICE_GAP: f64 = 0.6;
/// The variance of the level around which everything varies.
const LEVEL: f64 = 1.0;

/// The settings for one knob.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Shape<T = f64> {
    /// Near zero, the knob has no effect.
    pub weight: T,
    /// One over the squared length scale.
    pub rate: T,
    /// Below 1 it stretches the low end of the range, and above 1 the high end.
    pub bend: T,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Kernel<T = f64> {
    pub shapes: Vec<Shape<T>>,
    pub additive: T,
    pub joint: T,
    /// The weight of a Brownian term along each range, which allows for kinks and steps.
    pub roughness: T,
}

impl<T> Kernel<T> {
    pub fn map<U>(&self, convert: impl Fn(&T) -> U) -> Kernel<U> {
        let shape = |shape: &Shape<T>| Shape {
            weight: convert(&shape.weight),
            rate: convert(&shape.rate),
            bend: convert(&shape.bend),
        };
        Kernel {
            shapes: self.shapes.iter().map(shape).collect(),
            additive: convert(&self.additive),
            joint: convert(&self.joint),
            roughness: convert(&self.roughness),
        }
    }

    pub fn fields(&mut self) -> impl Iterator<Item = &mut T> {
        (self.shapes.iter_mut())
            .flat_map(|shape| [&mut shape.weight, &mut shape.rate, &mut shape.bend])
            .chain([&mut self.additive, &mut self.joint, &mut self.roughness])
    }
}

/// A position as a kernel reads it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Coordinate {
    position: f64,
    is_choice: bool,
}

pub(super) fn coordinates(axes: &[Axis], point: &[f64]) -> Vec<Coordinate> {
    let coordinate = |(axis, &position): (&Axis, &f64)| Coordinate {
        position: axis.bent(position),
        is_choice: axis.is_choice(),
    };
    axes.iter().zip(point).map(coordinate).collect()
}

pub(super) fn all_coordinates(axes: &[Axis], points: &[Point]) -> Vec<Vec<Coordinate>> {
    (points.iter().map(|point| coordinates(axes, point))).collect()
}

impl Shape {
    fn bent(&self, at: Coordinate) -> f64 {
        at.position / (at.position + self.bend * (1.0 - at.position))
    }
}

/// Points under one kernel's bends, stored by axis so that loops over them vectorise.
#[derive(Clone, Debug)]
pub(super) struct Columns(Vec<Vec<f64>>);

impl Columns {
    pub fn new(kernel: &Kernel) -> Self {
        Self(vec![Vec::new(); kernel.shapes.len()])
    }

    pub fn push(&mut self, kernel: &Kernel, point: &[Coordinate]) {
        for ((column, shape), &at) in self.0.iter_mut().zip(&kernel.shapes).zip(point) {
            column.push(shape.bent(at));
        }
    }
}

impl Kernel {
    /// The dissimilarity that no two points exceed.
    fn most(&self) -> f64 {
        (1.0 + self.roughness) * self.shapes.iter().map(|shape| shape.weight).sum::<f64>()
    }

    pub fn variance(&self) -> f64 {
        LEVEL + self.additive * self.most() + self.joint
    }

    /// The dissimilarity of `point` to each of `others`.
    fn dissimilarities(&self, others: &Columns, point: &[Coordinate]) -> Vec<f64> {
        let mut sums = vec![0.0; others.0.first().map_or(0, Vec::len)];
        for ((column, shape), &at) in others.0.iter().zip(&self.shapes).zip(point) {
            let (here, Shape { weight, rate, .. }) = (shape.bent(at), *shape);
            let pairs = sums.iter_mut().zip(column);
            if at.is_choice {
                let gap = weight * CHOICE_GAP;
                pairs.for_each(|(sum, &other)| *sum += if other == here { 0.0 } else { gap });
                continue;
            }
            for (sum, other) in pairs {
                let step = here - other;
                let square = rate * step * step;
                *sum += weight * (square / (1.0 + square) + self.roughness * step.abs());
            }
        }
        sums
    }

    /// The covariance of `point` with each of `others`, and the joint part of each.
    pub fn row_and_joint(&self, others: &Columns, point: &[Coordinate]) -> (Vec<f64>, Vec<f64>) {
        let mut row = self.dissimilarities(others, point);
        let joint: Vec<f64> = row.iter().map(|gap| self.joint * (-gap).exp()).collect();
        let top = LEVEL + self.additive * self.most();
        for (entry, joint) in row.iter_mut().zip(&joint) {
            *entry = top - self.additive * *entry + joint;
        }
        (row, joint)
    }

    pub fn row(&self, others: &Columns, point: &[Coordinate]) -> Vec<f64> {
        self.row_and_joint(others, point).0
    }

    /// The derivatives of a weighted sum of covariances by the logarithm of each field. `weights`
    /// and the results of `row_and_joint` have a row for each point, over the points up to and including it.
    pub fn gradient(
        &self,
        columns: &Columns,
        any_point: &[Coordinate],
        weights: &[Vec<f64>],
        (rows, joints): &(Vec<Vec<f64>>, Vec<Vec<f64>>),
    ) -> Self {
        let total: f64 = weights.iter().flatten().sum();
        let weighted =
            |rows: &[Vec<f64>]| -> f64 { weights.iter().zip(rows).map(|(a, b)| dot(a, b)).sum() };
        // How fast the sum falls with each pair's dissimilarity.
        let falls: Vec<Vec<f64>> = (weights.iter().zip(joints))
            .map(|(weights, joints)| {
                let pairs = weights.iter().zip(joints);
                (pairs.map(|(weight, joint)| weight * (self.additive + joint))).collect()
            })
            .collect();
        let mut slopes = Self {
            joint: weighted(joints),
            additive: weighted(rows) - weighted(joints) - LEVEL * total,
            ..Self::default()
        };
        for ((column, shape), at) in columns.0.iter().zip(&self.shapes).zip(any_point) {
            let [smooth, rough, rate, bend] = match at.is_choice {
                true => [
                    CHOICE_GAP * sum_where_different(column, &falls),
                    0.0,
                    0.0,
                    0.0,
                ],
                false => self.range_sums(shape, column, &falls),
            };
            let level = self.additive * total;
            let by_roughness = shape.weight * self.roughness * (level - rough);
            slopes.roughness += by_roughness;
            slopes.shapes.push(Shape {
                weight: shape.weight * (level - smooth) + by_roughness,
                rate: -shape.weight * rate,
                bend: -shape.weight * bend,
            });
        }
        slopes
    }

    /// Over all pairs and weighted by `falls`: a range's smooth term, its rough term, and the
    /// derivatives of the two by the logarithms of its rate and its bend.
    fn range_sums(&self, shape: &Shape, column: &[f64], falls: &[Vec<f64>]) -> [f64; 4] {
        // A sum for each place in a row, since a single sum could not be vectorised.
        let mut sums = [(); 4].map(|()| vec![0.0; column.len()]);
        for (&here, falls) in column.iter().zip(falls) {
            let count = falls.len();
            let [smooth, rough, rate, bend] = sums.each_mut().map(|sum| &mut sum[..count]);
            let column = &column[..count];
            for at in 0..count {
                let (fall, step) = (falls[at], here - column[at]);
                let square = shape.rate * step * step;
                let near = 1.0 / (1.0 + square);
                let (by_rate, kink) = (square * near * near, step.abs());
                smooth[at] += fall * square * near;
                rough[at] += fall * kink;
                rate[at] += fall * by_rate;
                // The step grows with the bend by this factor.
                let stretch = here + column[at] - 1.0;
                bend[at] += fall * stretch * (2.0 * by_rate + self.roughness * kink);
            }
        }
        sums.map(|sum| sum.iter().sum())
    }
}

fn sum_where_different(column: &[f64], rows: &[Vec<f64>]) -> f64 {
    let sum = |(here, row): (&f64, &Vec<f64>)| -> f64 {
        let pairs = row.iter().zip(column);
        (pairs.map(|(entry, other)| if other == here { 0.0 } else { *entry })).sum()
    };
    column.iter().zip(rows).map(sum).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::space::Knob;

    #[test]
    fn the_gradient_matches_finite_differences() {
        let knobs = [Knob::float("x", 0.0, 1.0, 0.0), Knob::bool("flag", false)];
        let points = [vec![0.1, 0.25], vec![0.8, 0.75], vec![0.5, 0.25]];
        let points = all_coordinates(&knobs.each_ref().map(Axis::new), &points);
        let weights = [vec![0.7], vec![-2.0, 0.2], vec![0.5, 1.5, -0.1]];
        let evaluate = |kernel: &Kernel| {
            let (mut columns, mut parts, mut sum) = (Columns::new(kernel), (vec![], vec![]), 0.0);
            for (point, weights) in points.iter().zip(&weights) {
                columns.push(kernel, point);
                let (row, joint) = kernel.row_and_joint(&columns, point);
                sum += dot(&row, weights);
                parts.extend([(row, joint)]);
            }
            (sum, kernel.gradient(&columns, &points[0], &weights, &parts))
        };
        let mut kernel = Kernel {
            shapes: vec![Shape::default(); 2],
            ..Kernel::default()
        };
        for (field, at) in kernel.fields().zip(1..) {
            *field = 0.23 * f64::from(at);
        }
        let (sum, mut slopes) = evaluate(&kernel);
        for (field, found) in slopes.fields().enumerate() {
            let mut moved = kernel.clone();
            *moved.fields().nth(field).unwrap() *= 1e-7f64.exp();
            let expected = (evaluate(&moved).0 - sum) / 1e-7;
            assert!((*found - expected).abs() < 1e-5, "field {field}");
        }
    }
}
