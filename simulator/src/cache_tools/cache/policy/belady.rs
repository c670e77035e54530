//! Belady's policy: evicts the object whose next use is furthest away. It never bypasses.

use std::collections::BinaryHeap;

use super::{Arrival, Event, Eviction, List, Slot, Store};

/// A node's `state` is its next use. Heap entries that no longer agree with it are skipped.
#[derive(Default)]
pub struct Belady {
    /// The next use in the high half, and the slot in the low half.
    furthest: BinaryHeap<u64>,
}

/// No next use is at the very start of the stream, so this marks a node that has left.
const GONE: u32 = 0;

fn is_current(store: &Store, entry: u64) -> bool {
    store[entry as Slot].state == (entry >> 32) as u32
}

impl Belady {
    #[inline]
    fn schedule(&mut self, store: &mut Store, slot: Slot, next_use: u32) {
        store[slot].state = next_use;
        self.furthest
            .push(u64::from(next_use) << 32 | u64::from(slot));
        // Each hit leaves an old entry behind, which would never come to the top.
        if self.furthest.len() > 4 * store.peak_nodes() {
            self.furthest = (store.slots(List::Main))
                .map(|slot| u64::from(store[slot].state) << 32 | u64::from(slot))
                .collect();
        }
    }
}

impl Eviction for Belady {
    #[inline]
    fn hit(&mut self, store: &mut Store, slot: Slot, event: &Event) {
        self.schedule(store, slot, event.next_use);
    }

    #[inline]
    fn admit(&mut self, store: &mut Store, new: Arrival, evict: impl FnMut(u64, u32)) -> Slot {
        let slot = new.replace(store, evict, |store| {
            let current =
                std::iter::from_fn(|| self.furthest.pop()).find(|&entry| is_current(store, entry));
            let victim = current.map_or(store.oldest(List::Main), |entry| entry as Slot);
            store[victim].state = GONE;
            victim
        });
        self.schedule(store, slot, new.event.next_use);
        slot
    }

    fn release(&mut self, store: &mut Store, slot: Slot) {
        store[slot].state = GONE;
    }
}
