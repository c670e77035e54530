//! A region's addresses and the state of its chunks, and what a write fault does with them.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::{MAX_CHUNKS, Tier};
use crate::Error;
use crate::raw::{Access, Mapping, WriteFaults, page_size};

pub struct Placement {
    pub tier: Tier,
    /// While writes are tracked, a flag for each page of the chunk.
    pub dirty: Option<Vec<bool>>,
}

pub struct Chunk {
    placement: Mutex<Placement>,
    pub caught_writes: AtomicU32,
}

/// What the fault handler shares with the region.
pub struct Memory {
    pub mapping: Mapping,
    pub chunk_size: usize,
    /// The unit of dirty tracking.
    pub page_size: usize,
    pub chunks: Vec<Chunk>,
    pub pinned: AtomicBool,
}

impl Memory {
    pub fn new(size: usize, chunk_size: usize, alignment: usize) -> Result<Self, Error> {
        let chunk = |_| Chunk {
            placement: Mutex::new(Placement {
                tier: Tier::Dram,
                dirty: None,
            }),
            caught_writes: AtomicU32::new(0),
        };
        Ok(Self {
            mapping: allocate(size, alignment)?,
            chunk_size,
            page_size: (size.div_ceil(MAX_CHUNKS).next_power_of_two()).max(page_size()),
            chunks: (0..size / chunk_size).map(chunk).collect(),
            pinned: AtomicBool::new(false),
        })
    }

    pub fn lock(&self, chunk: usize) -> MutexGuard<'_, Placement> {
        let placement = self.chunks[chunk].placement.lock();
        placement.unwrap_or_else(PoisonError::into_inner)
    }

    pub fn range(&self, chunk: usize) -> Range<usize> {
        chunk * self.chunk_size..(chunk + 1) * self.chunk_size
    }

    pub fn protect(&self, range: Range<usize>, access: Access) -> Result<(), Error> {
        let protected = self.mapping.protect(range, access);
        protected.map_err(Error::system("change the protection of a chunk"))
    }
}

impl WriteFaults for Memory {
    fn addresses(&self) -> Range<usize> {
        self.mapping.addresses()
    }

    fn resolve(&self, offset: usize) -> bool {
        let chunk = offset / self.chunk_size;
        let caught = &self.chunks[chunk].caught_writes;
        caught.fetch_add(1, Ordering::Relaxed);
        let Some(dirty) = &mut self.lock(chunk).dirty else {
            return true;
        };
        dirty[offset % self.chunk_size / self.page_size] = true;
        let page = offset / self.page_size * self.page_size;
        let opened = self.protect(page..page + self.page_size, Access::ReadWrite);
        // A process that is out of mappings can still open the whole chunk.
        opened.is_ok() || {
            dirty.fill(true);
            self.protect(self.range(chunk), Access::ReadWrite).is_ok()
        }
    }
}

pub fn allocate(len: usize, alignment: usize) -> Result<Mapping, Error> {
    Mapping::private(len, alignment).map_err(Error::system("allocate DRAM"))
}
