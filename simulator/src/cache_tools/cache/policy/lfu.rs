//! Least frequently used, in constant time.
//!
//! The list is sorted by count, and then by when an object reached its count. Objects with one
//! count form a group, whose number is in their `state`. Counts are forgotten on eviction.

use super::{Arrival, Event, Eviction, List, Slot, Store};

#[derive(Clone, Copy)]
struct Group {
    count: u64,
    newest: Slot,
    members: u32,
}

pub struct Lfu {
    /// Group 0 holds the list's head alone, with a count that no object has.
    groups: Vec<Group>,
    unused: Vec<u32>,
}

impl Default for Lfu {
    fn default() -> Self {
        let head = Group {
            count: 0,
            newest: List::Main.head(),
            members: 1,
        };
        Self {
            groups: vec![head],
            unused: Vec::new(),
        }
    }
}

impl Lfu {
    /// Puts an object into group `next` if that has its count, or else into a new one after `before`.
    #[inline(always)]
    fn join(&mut self, store: &mut Store, slot: Slot, count: u64, before: Slot, next: u32) {
        let group = &mut self.groups[next as usize];
        if group.count == count {
            store.place_after(slot, std::mem::replace(&mut group.newest, slot));
            group.members += 1;
            store[slot].state = next;
            return;
        }
        store.place_after(slot, before);
        let group = Group {
            count,
            newest: slot,
            members: 1,
        };
        store[slot].state = if let Some(number) = self.unused.pop() {
            self.groups[number as usize] = group;
            number
        } else {
            self.groups.push(group);
            self.groups.len() as u32 - 1
        };
    }
}

impl Eviction for Lfu {
    #[inline(always)]
    fn hit(&mut self, store: &mut Store, slot: Slot, _: &Event) {
        let own = store[slot].state as usize;
        let group = self.groups[own];
        let next = store[store[group.newest].newer].state;
        if group.members == 1 && self.groups[next as usize].count != group.count + 1 {
            self.groups[own].count += 1;
        } else {
            self.release(store, slot);
            self.join(store, slot, group.count + 1, group.newest, next);
        }
    }

    #[inline(always)]
    fn admit(&mut self, store: &mut Store, new: Arrival, evict: impl FnMut(u64, u32)) -> Slot {
        let slot = new.replace(store, evict, |store| {
            let victim = store.oldest(List::Main);
            self.release(store, victim);
            victim
        });
        let lowest = store[store.oldest(List::Main)].state;
        self.join(store, slot, 1, List::Main.head(), lowest);
        slot
    }

    #[inline(always)]
    fn release(&mut self, store: &mut Store, slot: Slot) {
        let node = &store[slot];
        let group = &mut self.groups[node.state as usize];
        group.members -= 1;
        if group.members == 0 {
            self.unused.push(node.state);
        } else if group.newest == slot {
            group.newest = node.older;
        }
    }
}
