//! A B+ tree from 64-bit keys to 64-bit values, with nodes of 256 bytes.

use crate::builtin::Error;
use crate::builtin::engine::{Cpu, Memory, U64, Word};

const MOST_KEYS: usize = 15;
/// What either half of a split node has at least.
const FEWEST_KEYS: usize = MOST_KEYS / 2;

/// The number of keys; the keys; then the values of a leaf or the children of an inner node.
type Node = [U64; 2 * (MOST_KEYS + 1)];

#[inline(always)]
fn keys(node: &Node) -> &[U64] {
    &node[1..=MOST_KEYS]
}

#[inline(always)]
fn slots(node: &Node) -> &[U64] {
    &node[MOST_KEYS + 1..]
}

/// How many of a node's keys are not above `key`, and how many it has.
#[inline(always)]
fn rank(cpu: &mut impl Cpu, node: &Node, key: u64) -> (usize, usize) {
    let count = cpu.load(&node[0]) as usize;
    let (mut low, mut high) = (0, count);
    while low < high {
        let middle = (low + high) / 2;
        if cpu.load(&node[1 + middle]) <= key {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    (low, count)
}

/// Puts `value` first in `words`, moving the others up and dropping the last.
#[inline]
fn push_front(cpu: &mut impl Cpu, words: &[U64], mut value: u64) {
    cpu.scan(words);
    cpu.fill(words, |index| {
        std::mem::replace(&mut value, words[index].get())
    });
}

fn copy(cpu: &mut impl Cpu, from: &[U64], to: &[U64]) {
    cpu.scan(from);
    cpu.fill(&to[..from.len()], |index| from[index].get());
}

/// Nodes of one kind. Keeping the kinds apart, as an allocator's size classes would, puts the
/// much-read inner nodes on pages of their own.
struct Pool<'m> {
    nodes: &'m [Node],
    used: usize,
}

pub struct Tree<'m> {
    /// Leaves, then inner nodes.
    pools: [Pool<'m>; 2],
    root: usize,
    /// The root's level; leaves are at 0.
    height: usize,
}

impl<'m> Tree<'m> {
    /// An empty tree into which the caller inserts at most `capacity` keys.
    pub fn new(memory: &'m Memory, capacity: usize) -> Result<Self, Error> {
        let leaves = capacity / FEWEST_KEYS + 2;
        let pool = |count, used| memory.rows(count).map(|nodes| Pool { nodes, used });
        let inner = pool(leaves / FEWEST_KEYS + 16, 0)?;
        Ok(Self {
            pools: [pool(leaves, 1)?, inner],
            root: 0,
            height: 0,
        })
    }

    pub fn levels(&self) -> usize {
        self.height + 1
    }

    #[inline(always)]
    fn node(&self, level: usize, index: usize) -> &'m Node {
        &self.pools[level.min(1)].nodes[index]
    }

    fn allocate(&mut self, level: usize) -> usize {
        let pool = &mut self.pools[level.min(1)];
        pool.used += 1;
        pool.used - 1
    }

    pub fn get(&self, cpu: &mut impl Cpu, key: u64) -> Option<u64> {
        let mut node = self.node(self.height, self.root);
        for level in (0..self.height).rev() {
            let (at, _) = rank(cpu, node, key);
            node = self.node(level, cpu.load(&slots(node)[at]) as usize);
        }
        let at = rank(cpu, node, key).0.checked_sub(1)?;
        (cpu.load(&keys(node)[at]) == key).then(|| cpu.load(&slots(node)[at]))
    }

    /// Inserts a key that the tree lacks. Full nodes split on the way down.
    pub fn insert(&mut self, cpu: &mut impl Cpu, key: u64, value: u64) {
        let mut node = self.node(self.height, self.root);
        if cpu.load(&node[0]) == MOST_KEYS as u64 {
            self.height += 1;
            let root = self.allocate(self.height);
            node = self.node(self.height, root);
            cpu.store(&slots(node)[0], self.root as u64);
            self.root = root;
        }
        for level in (0..self.height).rev() {
            let (at, count) = rank(cpu, node, key);
            let mut child = self.node(level, cpu.load(&slots(node)[at]) as usize);
            if cpu.load(&child[0]) == MOST_KEYS as u64 {
                let (separator, right) = self.split(cpu, level, child);
                push_front(cpu, &keys(node)[at..=count], separator);
                push_front(cpu, &slots(node)[at + 1..=count + 1], right as u64);
                cpu.store(&node[0], count as u64 + 1);
                if key >= separator {
                    child = self.node(level, right);
                }
            }
            node = child;
        }
        let (at, count) = rank(cpu, node, key);
        push_front(cpu, &keys(node)[at..=count], key);
        push_front(cpu, &slots(node)[at..=count], value);
        cpu.store(&node[0], count as u64 + 1);
    }

    /// Moves the upper half of a full node to a new one. Returns the key between them and the
    /// new node. That key stays in a leaf, but leaves an inner node.
    fn split(&mut self, cpu: &mut impl Cpu, level: usize, left: &Node) -> (u64, usize) {
        let index = self.allocate(level);
        let right = self.node(level, index);
        let moved = MOST_KEYS - FEWEST_KEYS;
        let kept = if level == 0 { moved } else { moved - 1 };
        copy(cpu, &keys(left)[moved..], keys(right));
        copy(cpu, &slots(left)[moved..], slots(right));
        cpu.store(&right[0], FEWEST_KEYS as u64);
        cpu.store(&left[0], kept as u64);
        (cpu.load(&keys(left)[kept]), index)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::RngExt;
    use tiertune_input::Bytes;

    use super::*;
    use crate::builtin::engine::{Counter, stream};

    #[test]
    fn it_agrees_with_the_standard_map_in_any_order_of_inserts() {
        let mut rng = stream(1, 0);
        let random = (0..5000).map(|_| rng.random_range(0..20_000)).collect();
        let orders: [Vec<u64>; 3] = [random, (0..5000).collect(), (0..5000).rev().collect()];
        for order in orders {
            let memory = Memory::new(Bytes::mib(1)).unwrap();
            let cpu = &mut Counter::new(&memory, Bytes::kib(4), Bytes::kib(8), 1);
            let mut tree = Tree::new(&memory, order.len()).unwrap();
            let mut map = BTreeMap::new();
            for key in order {
                if map.insert(key, !key).is_none() {
                    tree.insert(cpu, key, !key);
                }
            }
            assert_eq!(tree.levels(), 4);
            assert!((0..20_001).all(|key| tree.get(cpu, key) == map.get(&key).copied()));
        }
    }
}
