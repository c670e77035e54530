//! Soft-dirty bits: the kernel write-protects every page, and marks those whose writes then fault.

use std::hint::black_box;
use std::time::Duration;

use memmap2::MmapMut;
use tiertune_traces::Op;

use super::{Bit, Snapshot, clear_refs};
use crate::cost::timed;
use crate::pages::page_size;
use crate::process::{Pagemap, mappings, push_joined};
use crate::{FileError, ProbeError, Root};

const TRIAL_PAGES: u32 = 64;

pub struct SoftDirty {
    root: Root,
    /// The time that a page fault takes on this host, which differs tenfold between hosts.
    fault_cost: Duration,
}

impl SoftDirty {
    pub fn open(root: &Root) -> Result<Self, ProbeError> {
        // A kernel without the feature accepts the command to clear, and never sets a bit.
        let page_size = page_size() as usize;
        let mut fresh = MmapMut::map_anon(TRIAL_PAGES as usize * page_size)
            .map_err(ProbeError::system("map memory"))?;
        let ((), cost) = timed(|| {
            fresh
                .chunks_mut(page_size)
                .for_each(|page| black_box(page)[0] = 1)
        });
        if !Pagemap::own_entry(root, &fresh[0]).is_some_and(|entry| entry.is_soft_dirty()) {
            return Err(ProbeError::kernel_lacks(
                "soft-dirty bits",
                "CONFIG_MEM_SOFT_DIRTY",
            ));
        }
        Ok(Self {
            root: root.clone(),
            fault_cost: cost / TRIAL_PAGES,
        })
    }
}

impl Bit for SoftDirty {
    const OP: Op = Op::Write;

    fn clear(&mut self, pid: u32) -> Result<(), FileError> {
        clear_refs(&self.root, pid, b"4")
    }

    fn read(&mut self, pid: u32) -> Result<Snapshot, FileError> {
        let page_size = page_size();
        let mut pagemap = Pagemap::open(&self.root, pid)?;
        let (mut resident, mut written) = (Vec::new(), Vec::new());
        let mut unclear_bytes = 0;
        for mapping in mappings(&self.root, pid)? {
            // One new page would make a whole heap look hot.
            let is_clear = !mapping.is_all_soft_dirty;
            if !is_clear {
                unclear_bytes += mapping.resident.0;
            }
            pagemap.visit(mapping.range, |address, entry| {
                push_joined(&mut resident, address..address + page_size);
                if entry.is_soft_dirty() && mapping.writable && is_clear {
                    push_joined(&mut written, address..address + page_size);
                }
            })?;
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
        let page = page_size();
        let mapping = |first: u64, flags| {
            let (start, end, size) = (first * page, (first + 2) * page, 2 * page / 1024);
            format!("{start:x}-{end:x} rw-p 0 00:00 0\nRss: {size} kB\nVmFlags: rd wr {flags}\n")
        };
        let (_folder, root) = fake(&[("/proc/7/smaps", &(mapping(0, "") + &mapping(2, "sd")))]);
        let entries = [0, 1, 1, 1].map(|dirty: u64| (1 << 63 | dirty << 55).to_ne_bytes());
        fs::write(root.path("/proc/7/pagemap"), entries.concat()).unwrap();
        let snapshot = SoftDirty {
            root,
            fault_cost: Duration::ZERO,
        }
        .read(7)
        .unwrap();
        assert_eq!(snapshot.used, [(page..2 * page, 1.0)]);
        assert_eq!(snapshot.unclear_bytes, 2 * page);
    }
}
