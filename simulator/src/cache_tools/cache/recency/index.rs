//! The stamp of each object's last use, in a hash table from which nothing is ever removed.

use prefetch_index::prefetch_index;

/// Where an object stands in its policy's order. 0 for an object that the index does not have.
pub(super) type Stamp = usize;

/// A fresh table has at least this many slots for each object, and is renewed when half full.
const SLOTS_PER_OBJECT: usize = 3;
const FEWEST_SLOTS: usize = 1 << 13;

#[derive(Clone, Copy, Default)]
struct Entry {
    id: u64,
    stamp: Stamp,
}

/// Open addressing. An evicted object stays until [`Self::renew`], since its stamp tells that it
/// has gone.
pub(super) struct Index {
    entries: Vec<Entry>,
    /// Leaves the bits of a hash that choose a slot.
    shift: u32,
    used: usize,
}

impl Index {
    pub fn new() -> Self {
        Self {
            entries: vec![Entry::default(); FEWEST_SLOTS],
            shift: u64::BITS - FEWEST_SLOTS.ilog2(),
            used: 0,
        }
    }

    pub fn slots(&self) -> usize {
        self.entries.len()
    }

    pub fn is_crowded(&self) -> bool {
        self.used > self.slots() / 2
    }

    #[inline(always)]
    fn home(&self, id: u64) -> usize {
        // Fibonacci hashing spreads runs of consecutive blocks evenly.
        ((id ^ (id >> 32)).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> self.shift) as usize
    }

    #[inline(always)]
    pub fn preload(&self, id: u64) {
        prefetch_index(&self.entries, self.home(id));
    }

    /// The stamp of an object, which the caller must leave above 0.
    ///
    /// The object moves to its home slot, so that a busy one is not found behind an evicted one
    /// time and again. With no removals, the entry that it displaces can still be found.
    #[inline(always)]
    pub fn stamp(&mut self, id: u64) -> &mut Stamp {
        let home = self.home(id);
        let entries = self.entries.as_mut_slice();
        let mut slot = home;
        if entries[home].id != id {
            while (entries[slot].stamp != 0) & (entries[slot].id != id) {
                slot = (slot + 1) & (entries.len() - 1);
            }
            let stamp = entries[slot].stamp;
            entries[slot] = entries[home];
            entries[home] = Entry { id, stamp };
        }
        self.used += usize::from(entries[home].stamp == 0);
        &mut entries[home].stamp
    }

    /// Whether the table has outgrown the processor's nearest caches, so that hints pay.
    pub fn is_large(&self) -> bool {
        self.slots() > FEWEST_SLOTS
    }

    /// Drops the objects that are not kept, and gives each of the others a new stamp.
    pub fn renew(&mut self, is_kept: impl Fn(Stamp) -> bool, restamp: impl Fn(Stamp) -> Stamp) {
        // Moving the kept entries to the front takes no branch that could be mispredicted.
        let mut count = 0;
        for slot in 0..self.entries.len() {
            let entry = self.entries[slot];
            self.entries[count] = entry;
            count += usize::from(is_kept(entry.stamp));
        }
        let kept = self.entries[..count].to_vec();
        let slots = (count * SLOTS_PER_OBJECT)
            .next_power_of_two()
            .max(self.slots());
        self.entries.clear();
        self.entries.resize(slots, Entry::default());
        (self.shift, self.used) = (u64::BITS - slots.ilog2(), 0);
        for entry in kept {
            *self.stamp(entry.id) = restamp(entry.stamp);
        }
    }
}
