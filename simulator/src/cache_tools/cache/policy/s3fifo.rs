//! Yang et al., "FIFO queues are all you need for cache eviction", with libCacheSim's defaults.

use super::queues::oldest_without_credit;
use super::{Arrival, Event, Eviction, List, Slot, Store};

const SMALL: List = List::Probation;
const MAIN: List = List::Main;
const GHOST: List = List::ProbationGhost;

const HITS_TO_PROMOTE: u32 = 2;
const MOST_HITS_COUNTED: u32 = 3;

#[derive(Default)]
pub struct S3Fifo {
    has_evicted: bool,
}

impl Eviction for S3Fifo {
    #[inline(always)]
    fn hit(&mut self, store: &mut Store, slot: Slot, _: &Event) {
        let hits = &mut store[slot].state;
        *hits = MOST_HITS_COUNTED.min(*hits + 1);
    }

    #[inline(always)]
    fn admit(&mut self, store: &mut Store, new: Arrival, mut evict: impl FnMut(u64, u32)) -> Slot {
        let small_share = (new.capacity / 10).max(1);
        let ghost_share = new.capacity - new.capacity.div_ceil(10);
        if let Some(ghost) = new.ghost {
            store.remove(ghost);
        }
        let room = new.room(store);
        while store.cached_weight() > room {
            self.has_evicted = true;
            if store.weight(MAIN) > new.capacity - small_share || store.weight(SMALL) == 0 {
                let victim = oldest_without_credit(store, MAIN);
                let (id, size) = store.remove(victim);
                evict(id, size);
            } else if let Some(victim) = promote_until_victim(store) {
                evict(store[victim].id, store[victim].size);
                store.transfer(victim, GHOST);
                while store.weight(GHOST) > ghost_share {
                    store.remove(store.oldest(GHOST));
                }
            }
        }
        let filling = !self.has_evicted && store.weight(SMALL) >= small_share;
        let to_main = new.ghost.is_some() || filling;
        store.insert(
            new.event.id,
            new.event.size,
            if to_main { MAIN } else { SMALL },
        )
    }
}

/// Moves the oldest objects of the small queue to the main one, until one has too few hits.
#[inline(always)]
fn promote_until_victim(store: &mut Store) -> Option<Slot> {
    while store.weight(SMALL) > 0 {
        let slot = store.oldest(SMALL);
        store.preload_next_victim(slot);
        if std::mem::take(&mut store[slot].state) < HITS_TO_PROMOTE {
            return Some(slot);
        }
        store.transfer(slot, MAIN);
    }
    None
}
