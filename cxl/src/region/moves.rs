//! Moving chunks between DRAM and the device.
//!
//! A chunk moves by protect, copy and remap, all under the chunk's lock. A thread that writes to it
//! meanwhile faults, waits for that lock and tries again; readers never notice.

use std::cmp::Reverse;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::thread;

use tiertune_input::Bytes;

use super::memory::allocate;
use super::{Pin, Region, Tier};
use crate::Error;
use crate::raw::Access;

impl Region {
    /// Moves one chunk while other threads use it. Returns false if it was there already.
    pub fn move_chunk(&self, chunk: usize, to: Tier) -> Result<bool, Error> {
        self.relocate(chunk, to, None)
    }

    /// Moves chunks in the given order on `threads` threads, and returns the bytes copied.
    pub fn move_chunks(&self, chunks: &[usize], to: Tier, threads: usize) -> Result<Bytes, Error> {
        self.relocate_all(chunks, to, threads, None)
    }

    /// Brings chunks into DRAM, those with the most hints first, until it holds `count` of them.
    pub fn pull(&self, count: usize, threads: usize) -> Result<Bytes, Error> {
        let (tiers, hints) = (self.tiers(), self.hints());
        let (mut away, here): (Vec<_>, Vec<_>) =
            (0..tiers.len()).partition(|&chunk| tiers[chunk] == Tier::Device);
        away.sort_by_key(|&chunk| Reverse(hints[chunk]));
        away.truncate(count.saturating_sub(here.len()));
        self.move_chunks(&away, Tier::Dram, threads)
    }

    pub(crate) fn relocate_all(
        &self,
        chunks: &[usize],
        to: Tier,
        threads: usize,
        pin: Option<&Pin>,
    ) -> Result<Bytes, Error> {
        let (next, moved) = (AtomicUsize::new(0), AtomicU64::new(0));
        let work = || {
            while let Some(&chunk) = chunks.get(next.fetch_add(1, Ordering::Relaxed)) {
                moved.fetch_add(self.relocate(chunk, to, pin)?.into(), Ordering::Relaxed);
            }
            Ok(())
        };
        thread::scope(|scope| {
            // The share of a thread that cannot start falls to the others.
            let others: Vec<_> = (1..threads.min(chunks.len()))
                .filter_map(|_| thread::Builder::new().spawn_scoped(scope, work).ok())
                .collect();
            let joined = others.into_iter().map(|other| {
                let result = other.join();
                result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            });
            [work()]
                .into_iter()
                .chain(joined)
                .collect::<Result<(), Error>>()
        })?;
        Ok(Bytes(moved.into_inner() * self.chunk_size().0))
    }

    fn relocate(&self, chunk: usize, to: Tier, pin: Option<&Pin>) -> Result<bool, Error> {
        let memory = &*self.memory;
        if chunk >= memory.chunks.len() {
            return Err(Error::Setting(format!("the region has no chunk {chunk}")));
        }
        let mut placement = memory.lock(chunk);
        if pin.is_none() && memory.pinned.load(Ordering::SeqCst) {
            return Err(Error::Migrating);
        }
        if placement.tier == to {
            return Ok(false);
        }
        // The new pages are made ready first, so that writers wait only for the copy.
        let mut new = match to {
            Tier::Dram => allocate(memory.chunk_size, 0)?,
            Tier::Device => self.map_device(chunk..chunk + 1)?,
        };
        new.populate();
        let range = memory.range(chunk);
        memory.protect(range.clone(), Access::ReadOnly)?;
        new.fill_from(&memory.mapping, range.start);
        // A dirty line left behind could one day land on another host's data.
        self.flush_if_on_device(chunk, placement.tier);
        if let Err(error) = self.install(chunk, new) {
            memory.protect(range, Access::ReadWrite)?;
            return Err(error);
        }
        placement.tier = to;
        Ok(true)
    }
}
