//! One regression tree.

use rand::{Rng, RngExt};

use crate::space::{Axis, Point};

/// Deep enough for any useful tree, and it bounds the recursion.
const MAX_DEPTH: usize = 64;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Growth {
    pub splits: Splits,
    /// A node with fewer distinct points becomes a leaf.
    pub min_split: usize,
    /// Whether each tree draws its own sample of the points.
    pub bootstrap: bool,
    /// Each leaf also holds this many points with target 0, so that small ones claim less.
    pub shrinkage: f64,
}

impl Growth {
    pub const fn bagged(splits: Splits, min_split: usize) -> Self {
        Self {
            splits,
            min_split,
            bootstrap: true,
            shrinkage: 0.0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Splits {
    /// The best gap on any axis, cut at a random place inside it.
    Best,
    /// The best of one random cut per axis, which makes a smoother forest
    /// (Geurts et al., "Extremely randomized trees").
    Random,
}

/// Sends positions in `low..=high` on `axis` to node `next + 1`, and the others to `next`.
/// One test thus serves thresholds and single choices. A leaf sends everything to itself.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    low: f64,
    high: f64,
    pub axis: usize,
    pub next: usize,
    pub value: f64,
}

impl Node {
    fn leaf(at: usize) -> Self {
        Self {
            low: f64::INFINITY,
            high: 0.0,
            axis: 0,
            next: at,
            value: 0.0,
        }
    }

    pub fn is_leaf(&self) -> bool {
        self.low == f64::INFINITY
    }

    #[inline]
    pub fn selects(&self, position: f64) -> bool {
        (position >= self.low) & (position <= self.high)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Tree {
    /// The root is first.
    pub nodes: Vec<Node>,
    /// How often each training point was drawn.
    pub draws: Vec<u32>,
}

impl Tree {
    /// `axes` must not be empty.
    pub fn grow(
        axes: &[Axis],
        points: &[Point],
        targets: &[f64],
        growth: Growth,
        rng: &mut impl Rng,
    ) -> Self {
        let mut draws = vec![0; points.len()];
        for at in 0..points.len() {
            let drawn = growth.bootstrap.then(|| rng.random_range(0..points.len()));
            draws[drawn.unwrap_or(at)] += 1;
        }
        let mut rows: Vec<Row> = (points.iter().zip(targets).zip(&draws))
            .filter(|(_, draws)| **draws > 0)
            .map(|((point, &target), &draws)| Row {
                point,
                target,
                weight: f64::from(draws),
            })
            .collect();
        let mut grower = Grower {
            axes,
            growth,
            rng,
            nodes: vec![Node::leaf(0)],
            column: Vec::new(),
        };
        grower.grow(0, &mut rows, 0);
        Self {
            nodes: grower.nodes,
            draws,
        }
    }

    pub fn predict(&self, point: &[f64]) -> f64 {
        let mut node = &self.nodes[0];
        while !node.is_leaf() {
            node = &self.nodes[node.next + usize::from(node.selects(point[node.axis]))];
        }
        node.value
    }

    /// Narrows the open interval of each axis until none leaves the leaf that holds `point`.
    pub fn narrow_to_leaf(&self, point: &[f64], intervals: &mut [(f64, f64)]) {
        let mut node = &self.nodes[0];
        while !node.is_leaf() {
            let position = point[node.axis];
            let (from, to) = &mut intervals[node.axis];
            if position < node.low {
                *to = to.min(node.low);
            } else if position > node.high {
                *from = from.max(node.high);
            } else {
                (*from, *to) = (from.max(node.low), to.min(node.high));
            }
            node = &self.nodes[node.next + usize::from(node.selects(position))];
        }
    }
}

struct Row<'a> {
    point: &'a [f64],
    target: f64,
    weight: f64,
}

/// The weight of some rows, and the weighted sum of their distances from the node's mean.
#[derive(Clone, Copy, Default)]
struct Part {
    weight: f64,
    excess: f64,
}

impl Part {
    fn add(&mut self, other: Self) {
        self.weight += other.weight;
        self.excess += other.excess;
    }

    /// The fall in squared error from splitting this part off, up to a factor shared by the node.
    fn gain(self, total_weight: f64) -> f64 {
        self.excess * self.excess / (self.weight * (total_weight - self.weight))
    }
}

struct Cut {
    gain: f64,
    low: f64,
    high: f64,
}

struct Grower<'a, R> {
    axes: &'a [Axis],
    growth: Growth,
    rng: &'a mut R,
    nodes: Vec<Node>,
    /// The current node's rows along one axis.
    column: Vec<(f64, Part)>,
}

impl<R: Rng> Grower<'_, R> {
    fn grow(&mut self, at: usize, rows: &mut [Row], depth: usize) {
        let weight: f64 = rows.iter().map(|row| row.weight).sum();
        let mean = rows.iter().map(|row| row.weight * row.target).sum::<f64>() / weight.max(1.0);
        self.nodes[at].value = mean * (weight / (weight + self.growth.shrinkage).max(1.0));
        let pure = rows.windows(2).all(|pair| pair[0].target == pair[1].target);
        if pure || rows.len() < self.growth.min_split || depth == MAX_DEPTH {
            return;
        }
        let Some((axis, Cut { low, high, .. })) = self.best_cut(rows, weight, mean) else {
            return;
        };
        let next = self.nodes.len();
        let node = Node {
            low,
            high,
            axis,
            next,
            value: mean,
        };
        self.nodes[at] = node;
        self.nodes.extend([Node::leaf(next), Node::leaf(next + 1)]);
        let mut kept = 0;
        for row in 0..rows.len() {
            if !node.selects(rows[row].point[axis]) {
                rows.swap(kept, row);
                kept += 1;
            }
        }
        let (others, selected) = rows.split_at_mut(kept);
        self.grow(next, others, depth + 1);
        self.grow(next + 1, selected, depth + 1);
    }

    fn best_cut(&mut self, rows: &[Row], weight: f64, mean: f64) -> Option<(usize, Cut)> {
        let mut best: Option<(usize, Cut)> = None;
        let mut ties = 0;
        for axis in 0..self.axes.len() {
            self.column.clear();
            self.column.extend(rows.iter().map(|row| {
                let excess = row.weight * (row.target - mean);
                (
                    row.point[axis],
                    Part {
                        weight: row.weight,
                        excess,
                    },
                )
            }));
            let unordered = self.axes[axis].unordered;
            let cut = match self.growth.splits {
                Splits::Random if !unordered => self.random_cut(weight),
                _ => self.sorted_cut(weight, unordered),
            };
            let Some(cut) = cut else { continue };
            // Small nodes split equally well on many axes; no knob may win for being declared first.
            let to_beat = best.as_ref().map_or(-1.0, |(_, best)| best.gain);
            if cut.gain > to_beat * (1.0 + 1e-9) {
                ties = 0;
            } else if cut.gain < to_beat * (1.0 - 1e-9) {
                continue;
            }
            ties += 1;
            if ties == 1 || self.rng.random_range(0..ties) == 0 {
                best = Some((axis, cut));
            }
        }
        best
    }

    fn sorted_cut(&mut self, weight: f64, unordered: bool) -> Option<Cut> {
        // Positions are not negative, so their bits sort as they do.
        self.column
            .sort_unstable_by_key(|(position, _)| position.abs().to_bits());
        let mut best: Option<(f64, f64, f64)> = None;
        let mut part = Part::default();
        for (row, &(position, share)) in self.column.iter().enumerate() {
            part.add(share);
            let above = self
                .column
                .get(row + 1)
                .map_or(f64::INFINITY, |next| next.0);
            if above == position || part.weight == weight {
                continue;
            }
            let gain = part.gain(weight);
            if best.is_none_or(|(most, ..)| gain > most) {
                best = Some((gain, position, above));
            }
            if unordered {
                part = Part::default();
            }
        }
        let (gain, position, above) = best?;
        Some(if unordered {
            Cut {
                gain,
                low: position,
                high: position,
            }
        } else {
            Cut {
                gain,
                low: self.between(position, above),
                high: f64::INFINITY,
            }
        })
    }

    fn random_cut(&mut self, weight: f64) -> Option<Cut> {
        let (min, max) = (self.column.iter())
            .fold((1.0f64, 0.0f64), |(min, max), &(position, _)| {
                (min.min(position), max.max(position))
            });
        if min >= max {
            return None;
        }
        let low = self.between(min, max);
        let mut part = Part::default();
        for &(position, share) in &self.column {
            part.add(if position < low {
                share
            } else {
                Part::default()
            });
        }
        Some(Cut {
            gain: part.gain(weight),
            low,
            high: f64::INFINITY,
        })
    }

    /// A random threshold above `below` and at most `above`.
    fn between(&mut self, below: f64, above: f64) -> f64 {
        let threshold = above - self.rng.random::<f64>() * (above - below);
        if threshold > below { threshold } else { above }
    }
}
