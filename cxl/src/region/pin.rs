//! Keeping chunks in place during a migration, and the dirty tracking that pre-copy needs.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::{Memory, Region};
use crate::Error;
use crate::raw::Access;

/// While it lives, only its holder can move the region's chunks.
pub struct Pin(Arc<Memory>);

impl Pin {
    pub fn new(region: &Region) -> Result<Self, Error> {
        if region.memory.pinned.swap(true, Ordering::SeqCst) {
            return Err(Error::Migrating);
        }
        Ok(Self(Arc::clone(&region.memory)))
    }

    pub fn holds(&self, region: &Region) -> bool {
        Arc::ptr_eq(&self.0, &region.memory)
    }

    /// What was written in a DRAM chunk since the last call; the first time, all of it.
    pub fn take_dirty(&self, chunk: usize) -> Result<Vec<Range<usize>>, Error> {
        let memory = &self.0;
        let pages = memory.chunk_size / memory.page_size;
        let mut placement = memory.lock(chunk);
        let dirty = placement.dirty.get_or_insert_with(|| vec![true; pages]);
        let mut ranges = Vec::new();
        let mut start = memory.range(chunk).start;
        for run in dirty.chunk_by(PartialEq::eq) {
            let end = start + run.len() * memory.page_size;
            if run[0] {
                ranges.push(start..end);
            }
            start = end;
        }
        if !ranges.is_empty() {
            memory.protect(memory.range(chunk), Access::ReadOnly)?;
            dirty.fill(false);
        }
        Ok(ranges)
    }

    /// The bytes written in tracked chunks since they were last taken.
    pub fn dirty_bytes(&self) -> usize {
        let pages = |chunk| {
            let placement = self.0.lock(chunk);
            placement
                .dirty
                .iter()
                .flatten()
                .filter(|&&page| page)
                .count()
        };
        (0..self.0.chunks.len()).map(pages).sum::<usize>() * self.0.page_size
    }
}

impl Drop for Pin {
    fn drop(&mut self) {
        let memory = &self.0;
        for chunk in 0..memory.chunks.len() {
            let mut placement = memory.lock(chunk);
            // A chunk that stays protected stays tracked, so the fault handler will open it.
            placement.dirty.take_if(|_| {
                memory
                    .protect(memory.range(chunk), Access::ReadWrite)
                    .is_ok()
            });
        }
        memory.pinned.store(false, Ordering::SeqCst);
    }
}
