//! The structure under every policy: objects found by id and kept in ordered lists.
//!
//! One 32-byte node holds an object's list links and its hash chain, so a hit reads one bucket and
//! one cache line. Nodes are made as objects arrive: a huge capacity costs nothing by itself.

mod preload;

use std::ops::{Index, IndexMut};

use super::Unit;

/// The position of a node. The first few are the lists' heads, and 0 also ends a hash chain.
pub(super) type Slot = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum List {
    /// Cached objects. Most policies use no other list.
    Main,
    /// Cached objects that are new, in the policies that keep them apart.
    Probation,
    /// Objects that are remembered, but no longer cached.
    MainGhost,
    ProbationGhost,
}

const LISTS: [List; 4] = [
    List::Main,
    List::Probation,
    List::MainGhost,
    List::ProbationGhost,
];

/// Each step along a chain is a mispredicted branch, which costs more than a sparse table does.
const BUCKETS_PER_NODE: usize = 4;

impl List {
    /// The node that joins the newest end of the list to the oldest.
    pub fn head(self) -> Slot {
        self as Slot
    }

    pub fn is_cached(self) -> bool {
        matches!(self, Self::Main | Self::Probation)
    }
}

#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
pub(super) struct Node {
    pub id: u64,
    pub size: u32,
    /// The policy's own note on the object; 0 at first.
    pub state: u32,
    pub older: Slot,
    pub newer: Slot,
    chain: Slot,
    pub list: List,
    /// Whether the object was prefetched and has not been requested since.
    pub prefetched: bool,
}

impl Node {
    fn new(id: u64, size: u32, list: List, chain: Slot) -> Self {
        Self {
            id,
            size,
            state: 0,
            older: list.head(),
            newer: list.head(),
            chain,
            list,
            prefetched: false,
        }
    }
}

pub(super) struct Store {
    nodes: Vec<Node>,
    buckets: Vec<Slot>,
    /// Leaves the bits of a hash that choose a bucket.
    shift: u32,
    /// The first unused node; the others follow its chain.
    free: Slot,
    weights: [u64; LISTS.len()],
    heaviest: u32,
}

impl Store {
    /// Half of what a [`Slot`] can count, so that checking between batches is enough.
    pub const MAX_NODES: usize = 1 << 31;

    pub fn new(unit: Unit) -> Self {
        let bits = 10;
        Self {
            nodes: LISTS.map(|list| Node::new(0, 0, list, 0)).to_vec(),
            buckets: vec![0; 1 << bits],
            shift: u64::BITS - bits,
            free: 0,
            weights: [0; LISTS.len()],
            heaviest: unit.heaviest(),
        }
    }

    /// The most nodes that were ever in use at once.
    pub fn peak_nodes(&self) -> usize {
        self.nodes.len()
    }

    /// What an object of this size counts against the capacity.
    #[inline]
    pub fn weigh(&self, size: u32) -> u64 {
        size.min(self.heaviest).into()
    }

    #[inline]
    pub fn weight(&self, list: List) -> u64 {
        self.weights[list as usize]
    }

    #[inline]
    pub fn cached_weight(&self) -> u64 {
        self.weight(List::Main) + self.weight(List::Probation)
    }

    /// The oldest node of a list, or its head if it is empty.
    #[inline]
    pub fn oldest(&self, list: List) -> Slot {
        self[list.head()].newer
    }

    /// The nodes of a list, oldest first.
    pub fn slots(&self, list: List) -> impl Iterator<Item = Slot> {
        std::iter::successors(Some(self.oldest(list)), |&slot| Some(self[slot].newer))
            .take_while(move |&slot| slot != list.head())
    }

    #[inline]
    fn bucket(&self, id: u64) -> usize {
        // Fibonacci hashing spreads runs of consecutive blocks evenly.
        ((id ^ (id >> 32)).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> self.shift) as usize
    }

    #[inline]
    pub fn find(&self, id: u64) -> Option<Slot> {
        let mut slot = self.buckets[self.bucket(id)];
        while slot != 0 {
            let node = &self[slot];
            if node.id == id {
                return Some(slot);
            }
            slot = node.chain;
        }
        None
    }

    /// Adds an object that is not yet present as the newest of a list.
    #[inline(always)]
    pub fn insert(&mut self, id: u64, size: u32, list: List) -> Slot {
        if self.free == 0 {
            self.grow();
        }
        let slot = self.free;
        let bucket = self.bucket(id);
        let chain = std::mem::replace(&mut self.buckets[bucket], slot);
        self.free = std::mem::replace(&mut self[slot], Node::new(id, size, list, chain)).chain;
        self.weights[list as usize] += self.weigh(size);
        self.link(slot, self[list.head()].older, list.head());
        slot
    }

    /// Forgets an object, and gives its id and size.
    #[inline(always)]
    pub fn remove(&mut self, slot: Slot) -> (u64, u32) {
        self.preload_next_victim(slot);
        let node = self[slot];
        self.unlink(slot);
        self.weights[node.list as usize] -= self.weigh(node.size);
        let bucket = self.bucket(node.id);
        let mut before = self.buckets[bucket];
        if before == slot {
            self.buckets[bucket] = node.chain;
        } else {
            while self[before].chain != slot {
                before = self[before].chain;
            }
            self[before].chain = node.chain;
        }
        self[slot].chain = std::mem::replace(&mut self.free, slot);
        (node.id, node.size)
    }

    /// Makes a node the newest of the list that it is in.
    #[inline(always)]
    pub fn requeue(&mut self, slot: Slot, list: List) {
        self.unlink(slot);
        self.link(slot, self[list.head()].older, list.head());
    }

    /// Makes a node the newest of any list.
    #[inline(always)]
    pub fn transfer(&mut self, slot: Slot, list: List) {
        let weight = self.weigh(self[slot].size);
        let from = std::mem::replace(&mut self[slot].list, list);
        self.weights[from as usize] -= weight;
        self.weights[list as usize] += weight;
        self.requeue(slot, list);
    }

    /// Moves a node to just after another of the same list.
    #[inline(always)]
    pub fn place_after(&mut self, slot: Slot, older: Slot) {
        if slot != older {
            self.unlink(slot);
            self.link(slot, older, self[older].newer);
        }
    }

    #[inline(always)]
    fn link(&mut self, slot: Slot, older: Slot, newer: Slot) {
        let nodes = self.nodes.as_mut_slice();
        nodes[slot as usize].older = older;
        nodes[slot as usize].newer = newer;
        nodes[older as usize].newer = slot;
        nodes[newer as usize].older = slot;
    }

    #[inline(always)]
    fn unlink(&mut self, slot: Slot) {
        let nodes = self.nodes.as_mut_slice();
        let Node { older, newer, .. } = nodes[slot as usize];
        nodes[older as usize].newer = newer;
        nodes[newer as usize].older = older;
    }

    /// Adds one unused node, when all others are in use.
    #[cold]
    fn grow(&mut self) {
        if self.nodes.len() * BUCKETS_PER_NODE > self.buckets.len() {
            self.buckets = vec![0; self.buckets.len() * 2];
            self.shift -= 1;
            for slot in LISTS.len()..self.nodes.len() {
                let bucket = self.bucket(self.nodes[slot].id);
                self.nodes[slot].chain = std::mem::replace(&mut self.buckets[bucket], slot as Slot);
            }
        }
        self.free = self.nodes.len() as Slot;
        self.nodes.push(Node::new(0, 0, List::Main, 0));
    }
}

impl Index<Slot> for Store {
    type Output = Node;

    #[inline(always)]
    fn index(&self, slot: Slot) -> &Node {
        &self.nodes[slot as usize]
    }
}

impl IndexMut<Slot> for Store {
    #[inline(always)]
    fn index_mut(&mut self, slot: Slot) -> &mut Node {
        &mut self.nodes[slot as usize]
    }
}
