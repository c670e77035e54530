//! The policies that need one queue and at most one bit for each object.

use super::{Arrival, Event, Eviction, List, Slot, Store};

#[derive(Default)]
pub struct Lru;

impl Eviction for Lru {
    #[inline(always)]
    fn hit(&mut self, store: &mut Store, slot: Slot, _: &Event) {
        store.requeue(slot, List::Main);
    }

    #[inline(always)]
    fn admit(&mut self, store: &mut Store, new: Arrival, evict: impl FnMut(u64, u32)) -> Slot {
        Fifo.admit(store, new, evict)
    }
}

#[derive(Default)]
pub struct Fifo;

impl Eviction for Fifo {
    #[inline(always)]
    fn hit(&mut self, _: &mut Store, _: Slot, _: &Event) {}

    #[inline(always)]
    fn admit(&mut self, store: &mut Store, new: Arrival, evict: impl FnMut(u64, u32)) -> Slot {
        new.replace(store, evict, |store| store.oldest(List::Main))
    }
}

/// FIFO in which an object that was hit goes round once more.
#[derive(Default)]
pub struct Clock;

impl Eviction for Clock {
    #[inline(always)]
    fn hit(&mut self, store: &mut Store, slot: Slot, _: &Event) {
        store[slot].state = 1;
    }

    #[inline(always)]
    fn admit(&mut self, store: &mut Store, new: Arrival, evict: impl FnMut(u64, u32)) -> Slot {
        new.replace(store, evict, |store| {
            oldest_without_credit(store, List::Main)
        })
    }
}

/// Requeues the oldest objects, each for one unit of its `state`, until one has none left.
#[inline(always)]
pub(super) fn oldest_without_credit(store: &mut Store, list: List) -> Slot {
    loop {
        let slot = store.oldest(list);
        if store[slot].state == 0 {
            return slot;
        }
        store[slot].state -= 1;
        store.requeue(slot, list);
    }
}

/// Zhang et al., "SIEVE is Simpler than LRU": like Clock, but a hand moves and the objects stay.
#[derive(Default)]
pub struct Sieve {
    /// The next object to look at. At the list's head, it starts again from the oldest.
    hand: Slot,
}

impl Eviction for Sieve {
    #[inline(always)]
    fn hit(&mut self, store: &mut Store, slot: Slot, event: &Event) {
        Clock.hit(store, slot, event);
    }

    #[inline(always)]
    fn admit(&mut self, store: &mut Store, new: Arrival, evict: impl FnMut(u64, u32)) -> Slot {
        new.replace(store, evict, |store| {
            loop {
                let slot = self.hand;
                self.hand = store[slot].newer;
                if slot != List::Main.head() && std::mem::take(&mut store[slot].state) == 0 {
                    return slot;
                }
            }
        })
    }

    fn release(&mut self, store: &mut Store, slot: Slot) {
        if self.hand == slot {
            self.hand = store[slot].newer;
        }
    }
}
