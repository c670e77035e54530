//! Megiddo and Modha, "ARC: A Self-Tuning, Low Overhead Replacement Cache".
//!
//! The paper's tests for equality become loops over weights. That changes nothing when all objects
//! weigh the same, and keeps the bounds when they differ or are removed from outside.

use super::{Arrival, Event, Eviction, List, Slot, Store};

const T1: List = List::Probation;
const T2: List = List::Main;
const B1: List = List::ProbationGhost;
const B2: List = List::MainGhost;

#[derive(Default)]
pub struct Arc {
    /// The weight that T1 should have: the paper's p.
    target: f64,
}

/// Weights stay far below 2^63, and the signed conversion is a single instruction.
#[inline(always)]
fn real(weight: u64) -> f64 {
    weight as i64 as f64
}

impl Arc {
    /// Moves the target towards the list whose ghost was hit.
    #[inline(always)]
    fn adapt(&mut self, store: &Store, ghost: Slot, capacity: u64) {
        let (b1, b2) = (real(store.weight(B1)), real(store.weight(B2)));
        let weight = real(store.weigh(store[ghost].size));
        self.target = if store[ghost].list == B1 {
            (self.target + weight * (b2 / b1).max(1.0)).min(real(capacity))
        } else {
            (self.target - weight * (b1 / b2).max(1.0)).max(0.0)
        };
    }
}

impl Eviction for Arc {
    #[inline(always)]
    fn hit(&mut self, store: &mut Store, slot: Slot, _: &Event) {
        store.transfer(slot, T2);
    }

    #[inline(always)]
    fn admit(&mut self, store: &mut Store, new: Arrival, mut evict: impl FnMut(u64, u32)) -> Slot {
        let room = new.room(store);
        let from_b2 = new.ghost.is_some_and(|ghost| store[ghost].list == B2);
        if let Some(ghost) = new.ghost {
            self.adapt(store, ghost, new.capacity);
            store.remove(ghost);
        } else {
            while store.weight(T1) + store.weight(B1) > room {
                if store.weight(B1) > 0 {
                    store.remove(store.oldest(B1));
                } else {
                    let (id, size) = store.remove(store.oldest(T1));
                    evict(id, size);
                }
            }
            while store.weight(B2) > 0
                && store.cached_weight() + store.weight(B1) + store.weight(B2) > new.capacity + room
            {
                store.remove(store.oldest(B2));
            }
        }
        while store.cached_weight() > room {
            let t1 = real(store.weight(T1));
            let t1_is_over = t1 > self.target || (from_b2 && t1 == self.target);
            let (list, ghosts) = if (t1 > 0.0 && t1_is_over) || store.weight(T2) == 0 {
                (T1, B1)
            } else {
                (T2, B2)
            };
            let victim = store.oldest(list);
            store.preload_next_victim(victim);
            store.transfer(victim, ghosts);
            evict(store[victim].id, store[victim].size);
        }
        let list = if new.ghost.is_some() { T2 } else { T1 };
        store.insert(new.event.id, new.event.size, list)
    }
}
