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
        for mapping in mappings(&self.root, pid)? {
            pagemap.visit(mapping.range, |address, entry| {
                push_joined(&mut resident, address..address + page_size);
                // The kernel calls all of a new mapping dirty, even a library's code.
                if entry.is_soft_dirty() && mapping.writable {
                    push_joined(&mut written, address..address + page_size);
                }
            })?;
        }
        Ok(Snapshot::of_whole_pages(resident, written))
    }

    fn cost_to_process(&self, resident: u64, faults: u64) -> Duration {
        self.fault_cost.mul_f64(faults.min(resident) as f64)
    }
}
