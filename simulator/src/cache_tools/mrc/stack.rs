//! Stack distances: the weight of the objects used since an object was last used.
//!
//! Each use takes the next position on a time line and clears the object's previous one. A tree
//! of sums, with one cache line to a node, gives the weight that lies after a position.

use rustc_hash::FxHashMap;

const FAN_OUT: usize = 8;

/// For each child of a node, a mask of the children after it.
const LATER: [[u64; FAN_OUT]; FAN_OUT] = {
    let mut masks = [[0; FAN_OUT]; FAN_OUT];
    let mut cell = 0;
    while cell < FAN_OUT * FAN_OUT {
        if cell % FAN_OUT > cell / FAN_OUT {
            masks[cell / FAN_OUT][cell % FAN_OUT] = u64::MAX;
        }
        cell += 1;
    }
    masks
};

pub(super) struct Stack {
    positions: FxHashMap<u64, usize>,
    /// The weight at each position, then the sums of each level's nodes.
    levels: Vec<Vec<[u64; FAN_OUT]>>,
    next: usize,
}

impl Stack {
    pub fn new() -> Self {
        Self {
            positions: FxHashMap::default(),
            levels: tree_of(Vec::new()),
            next: 0,
        }
    }

    pub fn objects(&self) -> usize {
        self.positions.len()
    }

    /// The weight of all objects.
    pub fn weight(&self) -> u64 {
        self.levels.last().map_or(0, |root| root[0].iter().sum())
    }

    /// Moves an object, whose weight is at least 1, to the top. Gives the weight that was above
    /// it, unless it is new.
    #[inline]
    pub fn touch(&mut self, id: u64, weight: u64) -> Option<u64> {
        if self.next == self.levels[0].len() * FAN_OUT {
            self.compact();
        }
        let above = self
            .positions
            .insert(id, self.next)
            .map(|old| self.clear(old));
        let mut index = self.next;
        for level in &mut self.levels {
            level[index / FAN_OUT][index % FAN_OUT] += weight;
            index /= FAN_OUT;
        }
        self.next += 1;
        above
    }

    pub fn remove(&mut self, id: u64) {
        if let Some(position) = self.positions.remove(&id) {
            self.clear(position);
        }
    }

    /// Empties a position, and gives the weight after it.
    #[inline]
    fn clear(&mut self, position: usize) -> u64 {
        let weight = self.levels[0].as_flattened()[position];
        let (mut index, mut after) = (position, 0);
        for level in &mut self.levels {
            let node = &mut level[index / FAN_OUT];
            let later = node.iter().zip(&LATER[index % FAN_OUT]);
            after += later.map(|(sum, mask)| sum & mask).sum::<u64>();
            node[index % FAN_OUT] -= weight;
            index /= FAN_OUT;
        }
        after
    }

    /// Closes the gaps in the time line, so that memory follows the objects and not the requests.
    #[cold]
    fn compact(&mut self) {
        let cells = self.levels[0].as_flattened_mut();
        let mut weights = Vec::with_capacity(self.positions.len());
        for cell in cells.iter_mut().filter(|weight| **weight > 0) {
            // The old tree is done with, so its cells can hold the new positions.
            weights.push(std::mem::replace(cell, weights.len() as u64));
        }
        for position in self.positions.values_mut() {
            *position = cells[*position] as usize;
        }
        self.next = weights.len();
        self.levels = tree_of(weights);
    }
}

/// A tree over these weights, with room for as many again.
fn tree_of(mut sums: Vec<u64>) -> Vec<Vec<[u64; FAN_OUT]>> {
    sums.resize((2 * sums.len()).max(512), 0);
    let mut levels = Vec::new();
    while sums.len() > 1 {
        sums.resize(sums.len().next_multiple_of(FAN_OUT), 0);
        let nodes = sums.as_chunks().0.to_vec();
        sums = nodes.iter().map(|node| node.iter().sum()).collect();
        levels.push(nodes);
    }
    levels
}
