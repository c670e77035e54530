//! One address range, backed partly by DRAM and partly by the device.

mod memory;
mod moves;
mod pin;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use tiertune_input::Bytes;

use crate::claim::{Mark, fresh_id};
use crate::device::View;
use crate::raw::{Mapping, Watch};
use crate::{Device, Error, Overwrite};
use memory::{Chunk, Memory};
pub(crate) use pin::Pin;

/// Each chunk can become a mapping of its own, and Linux allows a process 65,530 by default.
pub const MAX_CHUNKS: usize = 32_768;

/// Header words: which region lives here, and the same again while its contents matter.
const ID: usize = 16;
const HELD: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tier {
    Dram,
    Device,
}

/// Tiered memory. Chunk `n` has its own place on the device, after one aligned unit of header.
pub struct Region {
    _watch: Watch,
    memory: Arc<Memory>,
    device: Device,
    header: View,
    id: u64,
    /// False while the memory is another process's: before it arrives, and once it has left.
    pub(crate) owned: bool,
}

impl Region {
    /// A zeroed region, all in DRAM.
    pub fn create(
        device: &Device,
        size: Bytes,
        chunk_size: Bytes,
        overwrite: Overwrite,
    ) -> Result<Self, Error> {
        let mut region = Self::new(device, size, chunk_size, fresh_id())?;
        Self::check_free(device, overwrite)?;
        device.reserve((device.alignment().0 + size.0) as usize)?;
        let header = &region.header;
        Mark::REGION.put_on(header, device.size());
        header.store(ID, region.id);
        header.store(HELD, region.id);
        region.owned = true;
        Ok(region)
    }

    /// Another process's region, not yet owned, with its chunks on the device mapped.
    pub(crate) fn attach(
        device: &Device,
        id: u64,
        chunk_size: Bytes,
        tiers: &[Tier],
    ) -> Result<Self, Error> {
        let size = Bytes(chunk_size.0.saturating_mul(tiers.len() as u64));
        let region = Self::new(device, size, chunk_size, id)?;
        if !Mark::REGION.is_on(&region.header) || region.header.load(ID) != id {
            return Err(device.refuse("the source's memory is not on this device".into()));
        }
        let mut first = 0;
        for run in tiers.chunk_by(PartialEq::eq) {
            let chunks = first..first + run.len();
            first = chunks.end;
            if run[0] == Tier::Device {
                region.install(chunks.start, region.map_device(chunks.clone())?)?;
                chunks.for_each(|chunk| region.memory.lock(chunk).tier = Tier::Device);
            }
        }
        Ok(region)
    }

    /// Refuses sizes that `device` cannot hold or map. It only reads.
    pub fn check(device: &Device, size: Bytes, chunk_size: Bytes) -> Result<(), Error> {
        let alignment = device.alignment();
        if !chunk_size.0.is_power_of_two() || chunk_size < alignment {
            return Err(device.refuse(format!(
                "the chunk size must be a power of two and at least its alignment, {alignment}"
            )));
        }
        let count = size.0 / chunk_size.0;
        if !size.0.is_multiple_of(chunk_size.0) || !(1..=MAX_CHUNKS as u64).contains(&count) {
            return Err(Error::Setting(format!(
                "a region is 1 to {MAX_CHUNKS} whole chunks, and {size} in chunks of {chunk_size} \
                 is not; change the chunk size"
            )));
        }
        let room = Bytes(device.size().0 - alignment.0);
        if size > room {
            return Err(device.refuse(format!("it has room for {room} of memory, not {size}")));
        }
        Ok(())
    }

    /// Refuses a device that holds other data, or a region that is in use. It only reads.
    pub fn check_free(device: &Device, overwrite: Overwrite) -> Result<(), Error> {
        let view = device.view()?;
        Mark::REGION.check(device, &view, overwrite)?;
        if overwrite == Overwrite::Refuse && view.load(HELD) != 0 {
            return Err(Error::Occupied {
                path: device.path().to_owned(),
                what: "a region that its owner has not released".into(),
            });
        }
        Ok(())
    }

    fn new(device: &Device, size: Bytes, chunk_size: Bytes, id: u64) -> Result<Self, Error> {
        Self::check(device, size, chunk_size)?;
        let alignment = device.alignment().0 as usize;
        let memory = Arc::new(Memory::new(
            size.0 as usize,
            chunk_size.0 as usize,
            alignment,
        )?);
        Ok(Self {
            _watch: Watch::new(memory.clone()).map_err(Error::system("handle SIGSEGV"))?,
            memory,
            device: device.clone(),
            header: device.view()?,
            id,
            owned: false,
        })
    }

    /// The memory. Its address never changes.
    pub fn words(&self) -> &[AtomicU64] {
        self.memory.mapping.words()
    }

    pub fn chunk_size(&self) -> Bytes {
        Bytes(self.memory.chunk_size as u64)
    }

    /// Where each chunk is.
    pub fn tiers(&self) -> Vec<Tier> {
        let chunks = 0..self.memory.chunks.len();
        chunks.map(|chunk| self.memory.lock(chunk).tier).collect()
    }

    /// For each chunk, the writes that were caught while it was protected.
    pub fn hints(&self) -> Vec<u32> {
        let count = |chunk: &Chunk| chunk.caught_writes.load(Ordering::Relaxed);
        self.memory.chunks.iter().map(count).collect()
    }

    /// Lets a new region take the device without force, even if this process dies.
    pub fn release_claim(&self) {
        if self.header.load(ID) == self.id {
            self.header.store(HELD, 0);
        }
    }

    fn map_device(&self, chunks: Range<usize>) -> Result<Mapping, Error> {
        let place = |chunk| self.device.alignment().0 as usize + chunk * self.memory.chunk_size;
        self.device.map(place(chunks.start)..place(chunks.end))
    }

    fn install(&self, first_chunk: usize, pages: Mapping) -> Result<(), Error> {
        let offset = self.memory.range(first_chunk).start;
        let installed = self.memory.mapping.replace(offset, pages);
        installed.map_err(Error::system("remap a chunk"))
    }

    fn flush_if_on_device(&self, chunk: usize, tier: Tier) {
        if self.device.flushes() && tier == Tier::Device {
            let range = self.memory.range(chunk);
            self.memory.mapping.flush(range.start, range.len());
        }
    }

    /// Empties this host's caches of the device's chunks, if the device is not coherent.
    pub(crate) fn flush(&self) {
        for (chunk, tier) in self.tiers().into_iter().enumerate() {
            self.flush_if_on_device(chunk, tier);
        }
    }

    pub(crate) fn id(&self) -> u64 {
        self.id
    }

    pub(crate) fn mapping(&self) -> &Mapping {
        &self.memory.mapping
    }

    pub(crate) fn set_hint(&self, chunk: usize, count: u32) {
        let caught = &self.memory.chunks[chunk].caught_writes;
        caught.store(count, Ordering::Relaxed);
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        if self.owned {
            self.flush();
            self.release_claim();
        }
    }
}
