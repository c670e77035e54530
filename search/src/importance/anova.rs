//! Functional ANOVA of one tree (Hutter et al., "An Efficient Approach for Assessing
//! Hyperparameter Importance"), exact on a grid of equally likely levels per knob.

use crate::model::{Node, Tree};
use crate::space::Axis;
use crate::stats;

/// Levels along a range. A knob with up to `u64::BITS` values has one level for each.
const LEVELS: usize = 32;

/// The positions at which a knob is looked at. Rounding can make neighbours equal.
pub fn levels(axis: &Axis) -> Vec<f64> {
    if axis.count <= u64::BITS as usize {
        return axis.levels(axis.count);
    }
    (0..LEVELS)
        .map(|at| axis.snap((at as f64 + 0.5) / LEVELS as f64))
        .collect()
}

struct Leaf {
    value: f64,
    /// The share of the grid that ends here.
    volume: f64,
    /// For each axis, one bit per level that can end here.
    reach: Vec<u64>,
}

pub struct Anova<'a> {
    levels: &'a [Vec<f64>],
    leaves: Vec<Leaf>,
    pub mean: f64,
    variance: f64,
}

impl<'a> Anova<'a> {
    pub fn new(tree: &Tree, levels: &'a [Vec<f64>]) -> Self {
        let everywhere = levels.iter().map(|levels| bits(levels, |_| true)).collect();
        let mut open: Vec<(&Node, Vec<u64>)> = vec![(&tree.nodes[0], everywhere)];
        let mut leaves = Vec::new();
        while let Some((node, reach)) = open.pop() {
            if node.is_leaf() {
                let volume = reach
                    .iter()
                    .zip(levels)
                    .map(|(&bits, levels)| share(bits, levels))
                    .product();
                leaves.push(Leaf {
                    value: node.value,
                    volume,
                    reach,
                });
                continue;
            }
            let selected = bits(&levels[node.axis], |position| node.selects(position));
            for (child, side) in [(node.next, !selected), (node.next + 1, selected)] {
                let mut reach = reach.clone();
                reach[node.axis] &= side;
                if reach[node.axis] != 0 {
                    open.push((&tree.nodes[child], reach));
                }
            }
        }
        let mean: f64 = leaves.iter().map(|leaf| leaf.volume * leaf.value).sum();
        let variance = leaves
            .iter()
            .map(|leaf| leaf.volume * (leaf.value - mean).powi(2))
            .sum();
        Self {
            levels,
            leaves,
            mean,
            variance,
        }
    }

    /// The share of the tree's variance that an effect accounts for.
    pub fn share_of(&self, effect: &[f64]) -> f64 {
        if self.variance > 1e-20 {
            stats::variance(effect) / self.variance
        } else {
            0.0
        }
    }

    /// At each level of `axis`, the mean over all other knobs, less the overall mean.
    pub fn main_effect(&self, axis: usize) -> Vec<f64> {
        let mut effect = vec![0.0; self.levels[axis].len()];
        for leaf in &self.leaves {
            for (sum, contrast) in effect.iter_mut().zip(self.contrast(leaf, axis)) {
                *sum += leaf.volume * leaf.value * contrast;
            }
        }
        effect
    }

    /// What a pair does beyond its two main effects, with one row per level of `first`.
    pub fn pair_effect(&self, first: usize, second: usize) -> Vec<f64> {
        let width = self.levels[second].len();
        let mut effect = vec![0.0; self.levels[first].len() * width];
        for leaf in &self.leaves {
            let across = self.contrast(leaf, second);
            for (row, down) in effect.chunks_mut(width).zip(self.contrast(leaf, first)) {
                let weight = leaf.volume * leaf.value * down;
                for (sum, across) in row.iter_mut().zip(&across) {
                    *sum += weight * across;
                }
            }
        }
        effect
    }

    /// How much of the tree's variance lies under splits on `axis`, alone or with others.
    pub fn involvement(&self, axis: usize) -> f64 {
        (self.leaves.iter())
            .filter(|leaf| share(leaf.reach[axis], &self.levels[axis]) < 1.0)
            .map(|leaf| leaf.volume * (leaf.value - self.mean).powi(2))
            .sum()
    }

    /// The leaf's density along `axis`, less one; empty where that is zero throughout.
    fn contrast(&self, leaf: &Leaf, axis: usize) -> Vec<f64> {
        let (reach, levels) = (leaf.reach[axis], &self.levels[axis]);
        let share = share(reach, levels);
        if share == 1.0 {
            return Vec::new();
        }
        (0..levels.len())
            .map(|at| (reach >> at & 1) as f64 / share - 1.0)
            .collect()
    }
}

fn bits(levels: &[f64], wanted: impl Fn(f64) -> bool) -> u64 {
    (levels.iter().enumerate())
        .map(|(at, &position)| u64::from(wanted(position)) << at)
        .sum()
}

fn share(bits: u64, levels: &[f64]) -> f64 {
    f64::from(bits.count_ones()) / levels.len() as f64
}
