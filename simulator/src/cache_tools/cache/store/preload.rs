//! Asks the processor for buckets and nodes before they are needed. It changes no result.
//!
//! A large store spends most of its time waiting for memory. A hint, unlike a load, lets the
//! requests in between go on meanwhile.

use prefetch_index::prefetch_index;

use super::{Slot, Store};
use crate::cache::Event;

// How many events ahead each step runs. Each reads what the one before it fetched.
const BUCKET_AHEAD: usize = 24;
const NODE_AHEAD: usize = 12;
const NEIGHBOURS_AHEAD: usize = 4;

impl Store {
    /// Whether the store has outgrown the processor's nearest caches, so that hints pay.
    pub fn is_large(&self) -> bool {
        self.nodes.len() > 8192
    }

    /// Takes each of three upcoming events one step nearer to what it will touch.
    #[inline(always)]
    pub fn preload(&self, upcoming: &[Event]) {
        if upcoming.len() > BUCKET_AHEAD {
            let bucket = |ahead: usize| self.bucket(upcoming[ahead].id);
            prefetch_index(&self.buckets, bucket(BUCKET_AHEAD));
            self.preload_node(self.buckets[bucket(NODE_AHEAD)]);
            let node = &self[self.buckets[bucket(NEIGHBOURS_AHEAD)]];
            for slot in [node.older, node.newer, node.chain] {
                self.preload_node(slot);
            }
        }
    }

    /// The node after a victim is likely to be the next one.
    #[inline(always)]
    pub fn preload_next_victim(&self, victim: Slot) {
        let next = &self[self[victim].newer];
        prefetch_index(&self.buckets, self.bucket(next.id));
        self.preload_node(next.newer);
    }

    #[inline(always)]
    fn preload_node(&self, slot: Slot) {
        prefetch_index(&self.nodes, slot as usize);
    }
}
