//! The dirty objects of a write-back tier, oldest first.

use super::store::{List, Store};
use super::{Capacity, Flushing};

pub(super) struct Dirty {
    objects: Store,
    /// When each slot's object must be flushed. Writing it again does not put that off.
    deadlines: Vec<u64>,
    age: u64,
    high: u64,
    low: u64,
}

impl Dirty {
    pub fn new(capacity: Capacity, flushing: &Flushing) -> Self {
        // Without the nudge, 0.29 of 100 would round down to 28.
        let share = |share: f64| (capacity.amount as f64 * share * (1.0 + 1e-12)) as u64;
        Self {
            objects: Store::new(capacity.unit),
            deadlines: Vec::new(),
            age: flushing.dirty_age.as_nanos().try_into().unwrap_or(u64::MAX),
            high: share(flushing.dirty_high),
            low: share(flushing.dirty_low),
        }
    }

    pub fn count(&self) -> u64 {
        self.objects.slots(List::Main).count() as u64
    }

    pub fn mark(&mut self, id: u64, size: u32, now: u64) {
        if self.objects.find(id).is_none() {
            let slot = self.objects.insert(id, size, List::Main);
            self.deadlines.resize(self.objects.peak_nodes(), 0);
            self.deadlines[slot as usize] = now.saturating_add(self.age);
        }
    }

    /// Makes an object clean, and tells whether it was dirty.
    pub fn clear(&mut self, id: u64) -> bool {
        let slot = self.objects.find(id);
        slot.map(|slot| self.objects.remove(slot)).is_some()
    }

    /// The id, size and deadline of an object whose time has come, which is now clean.
    pub fn pop_expired(&mut self, now: u64) -> Option<(u64, u32, u64)> {
        let slot = self.objects.slots(List::Main).next()?;
        let deadline = self.deadlines[slot as usize];
        (deadline <= now).then(|| {
            let (id, size) = self.objects.remove(slot);
            (id, size, deadline)
        })
    }

    /// Past the high share, cleans objects down to the low one and tells `flush` of each.
    pub fn trim(&mut self, mut flush: impl FnMut(u64, u32)) {
        if self.objects.cached_weight() > self.high {
            while self.objects.cached_weight() > self.low {
                let (id, size) = self.objects.remove(self.objects.oldest(List::Main));
                flush(id, size);
            }
        }
    }
}
