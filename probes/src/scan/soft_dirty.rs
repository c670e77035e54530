//! Soft-dirty bits: the kernel write-protects every page, and marks those whose writes then fault.

use std::hint::black_box;
use std::ops::Range;
use std::time::Duration;

use memmap2::MmapMut;
use rustc_hash::FxHashMap;
use tiertune_traces::Op;

use super::{Bit, Snapshot, clear_refs};
use crate::cost::page_fault_time;
use crate::pages::page_size;
use crate::process::{Mapping, Pagemap, mappings, push_joined};
use crate::{FileError, ProbeError, Root};

/// Small mappings are often written all over, and a mistake about one hardly matters.
const PAGES_WORTH_A_CHECK: u64 = 64;

pub struct SoftDirty {
    root: Root,
    fault_cost: Duration,
    /// Each process's mappings when its bits were cleared.
    cleared: FxHashMap<u32, Vec<Mapping>>,
}

impl SoftDirty {
    pub fn open(root: &Root) -> Result<Self, ProbeError> {
        // A kernel without the feature accepts the command to clear, and never sets a bit.
        let mut fresh = MmapMut::map_anon(1).map_err(ProbeError::system("map memory"))?;
        black_box(&mut fresh)[0] = 1;
        if !Pagemap::own_entry(root, &fresh[0]).is_some_and(|entry| entry.is_soft_dirty()) {
            return Err(ProbeError::kernel_lacks(
                "soft-dirty bits",
                "CONFIG_MEM_SOFT_DIRTY",
            ));
        }
        Ok(Self {
            root: root.clone(),
            fault_cost: page_fault_time()?,
            cleared: FxHashMap::default(),
        })
    }

    /// Whatever `read` does before it reaches a page's bit lengthens the window. So the mappings
    /// are listed before it, and the writable ones come first.
    pub(super) fn list_mappings(&mut self, pid: u32) -> Result<(), FileError> {
        let mut mappings = mappings(&self.root, pid)?;
        mappings.sort_by_key(|mapping| !mapping.writable);
        self.cleared.insert(pid, mappings);
        Ok(())
    }
}

impl Bit for SoftDirty {
    const OP: Op = Op::Write;

    fn clear(&mut self, pid: u32) -> Result<(), FileError> {
        self.list_mappings(pid)?;
        clear_refs(&self.root, pid, b"4")
    }

    fn read(&mut self, pid: u32) -> Result<Snapshot, FileError> {
        let cleared = self.cleared.remove(&pid).unwrap_or_default();
        let page_size = page_size();
        let mut pagemap = Pagemap::open(&self.root, pid)?;
        let (mut resident, mut written, mut may_have_grown) = (Vec::new(), Vec::new(), false);
        for mapping in cleared {
            if !mapping.writable {
                resident.extend(pagemap.resident(&mapping)?);
                continue;
            }
            let (mut dirty, mut clean, mut parts) = (0, 0, Vec::new());
            pagemap.visit(mapping.range, |address, entry| {
                push_joined(&mut resident, address..address + page_size);
                if entry.is_soft_dirty() {
                    dirty += 1;
                    push_joined(&mut parts, address..address + page_size);
                } else {
                    clean += 1;
                }
            })?;
            may_have_grown |= clean == 0 && dirty >= PAGES_WORTH_A_CHECK;
            written.extend(parts);
        }
        // One new page would make a whole heap look hot.
        let mut unclear_bytes = 0;
        if may_have_grown {
            let mut grown = mappings(&self.root, pid)?;
            grown.retain(|mapping| mapping.is_all_soft_dirty);
            let is_unclear = |part: &mut Range<u64>| {
                grown
                    .iter()
                    .any(|mapping| mapping.range.contains(&part.start))
            };
            let unclear = written.extract_if(.., is_unclear);
            unclear_bytes = unclear.map(|part| part.end - part.start).sum();
        }
        Ok(Snapshot {
            unclear_bytes,
            ..Snapshot::of_whole_pages(resident, written)
        })
    }

    fn cost_to_process(&self, resident: u64, faults: u64) -> Duration {
        self.fault_cost.mul_f64(faults.min(resident) as f64)
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::root::fake;

    #[test]
    fn a_heap_that_has_grown_is_not_taken_for_written() {
        let size = PAGES_WORTH_A_CHECK * page_size();
        let mapping = |start: u64, flags| {
            let (end, kib) = (start + size, size / 1024);
            format!("{start:x}-{end:x} rw-p 0 00:00 0\nRss: {kib} kB\nVmFlags: rd wr {flags}\n")
        };
        let smaps = mapping(0, "") + &mapping(size, "sd");
        let (_folder, root) = fake(&[("/proc/7/smaps", &smaps), ("/proc/7/clear_refs", "")]);
        let dirty = (1u64 << 63 | 1 << 55).to_ne_bytes();
        let entries = dirty.repeat(2 * PAGES_WORTH_A_CHECK as usize);
        fs::write(root.path("/proc/7/pagemap"), entries).unwrap();
        let mut bit = SoftDirty {
            root,
            fault_cost: Duration::ZERO,
            cleared: FxHashMap::default(),
        };
        bit.clear(7).unwrap();
        let snapshot = bit.read(7).unwrap();
        assert_eq!(snapshot.used, [(0..size, 1.0)]);
        assert_eq!(snapshot.unclear_bytes, size);
    }
}
