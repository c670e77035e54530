//! Eviction policies. Each orders the nodes of a [`Store`], which its tier owns.

mod arc;
mod belady;
mod lfu;
mod queues;
mod s3fifo;

pub(super) use arc::Arc;
pub(super) use belady::Belady;
pub(super) use lfu::Lfu;
pub(super) use queues::{Clock, Fifo, Lru, Sieve};
pub(super) use s3fifo::S3Fifo;

use super::Event;
use super::store::{List, Slot, Store};

pub(super) trait Eviction: Default {
    /// A cached object was requested.
    fn hit(&mut self, store: &mut Store, slot: Slot, event: &Event);

    /// Caches an object that is not cached and is no larger than the capacity. `evict` is told the
    /// id and size of each object that leaves to make room.
    fn admit(&mut self, store: &mut Store, new: Arrival, evict: impl FnMut(u64, u32)) -> Slot;

    /// A cached object is about to be removed from outside.
    fn release(&mut self, _store: &mut Store, _slot: Slot) {}
}

/// An object to be cached.
#[derive(Clone, Copy)]
pub(super) struct Arrival<'a> {
    pub event: &'a Event,
    /// Its node on a ghost list, if it has one.
    pub ghost: Option<Slot>,
    pub capacity: u64,
}

impl Arrival<'_> {
    /// The weight that the other cached objects may have.
    #[inline]
    fn room(&self, store: &Store) -> u64 {
        self.capacity - store.weigh(self.event.size)
    }

    /// Admission for the policies with one list: removes victims until the object fits.
    #[inline(always)]
    fn replace(
        self,
        store: &mut Store,
        mut evict: impl FnMut(u64, u32),
        mut victim: impl FnMut(&mut Store) -> Slot,
    ) -> Slot {
        let room = self.room(store);
        while store.weight(List::Main) > room {
            let slot = victim(store);
            let (id, size) = store.remove(slot);
            evict(id, size);
        }
        store.insert(self.event.id, self.event.size, List::Main)
    }
}
