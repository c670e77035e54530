//! Referenced bits, which the kernel reports only as a sum for each mapping. Where it has
//! soft-dirty bits too, they tell which of those pages were written.

use std::ops::Range;
use std::time::Duration;

use tiertune_traces::Op;

use super::{ACCESSED_BIT_COST, Bit, Snapshot, SoftDirty, clear_refs};
use crate::pages::page_size;
use crate::process::{Mapping, Pagemap, mappings, push_joined};
use crate::{FileError, ProbeError, Root};

pub struct Referenced {
    root: Root,
    soft_dirty: Option<SoftDirty>,
}

impl Referenced {
    pub fn open(root: &Root) -> Result<Self, ProbeError> {
        if !root.exists("/proc/self/clear_refs") {
            return Err(ProbeError::kernel_lacks(
                "/proc/<pid>/clear_refs",
                "CONFIG_PROC_PAGE_MONITOR",
            ));
        }
        Ok(Self {
            root: root.clone(),
            soft_dirty: SoftDirty::open(root).ok(),
        })
    }
}

impl Referenced {
    /// The mapping's resident parts: those known to be written, and the others.
    fn parts(
        &self,
        pagemap: &mut Pagemap,
        mapping: &Mapping,
    ) -> Result<[Vec<Range<u64>>; 2], FileError> {
        if self.soft_dirty.is_none() || !mapping.writable || mapping.is_all_soft_dirty {
            return Ok([Vec::new(), pagemap.resident(mapping)?]);
        }
        let (mut parts, page_size) = ([Vec::new(), Vec::new()], page_size());
        pagemap.visit(mapping.range.clone(), |address, entry| {
            let parts = &mut parts[usize::from(!entry.is_soft_dirty())];
            push_joined(parts, address..address + page_size);
        })?;
        Ok(parts)
    }
}

impl Bit for Referenced {
    const OP: Op = Op::Unknown;

    fn clear(&mut self, pid: u32) -> Result<(), FileError> {
        if let Some(soft_dirty) = &mut self.soft_dirty {
            soft_dirty.list_mappings(pid)?;
        }
        clear_refs(&self.root, pid, b"1")?;
        // That flushes no TLB, so pages whose translations stay cached would look idle, and those
        // are the hottest. Clearing soft-dirty bits does flush it, even on a kernel without them.
        clear_refs(&self.root, pid, b"4")
    }

    fn read(&mut self, pid: u32) -> Result<Snapshot, FileError> {
        let bytes =
            |parts: &[Range<u64>]| parts.iter().map(|part| part.end - part.start).sum::<u64>();
        // The sums come too slowly for a short window, so the written pages are taken first. What
        // is written meanwhile is looked up again below, lest it pass for read.
        let mut snapshot = match &mut self.soft_dirty {
            Some(soft_dirty) => soft_dirty.read(pid)?,
            None => Snapshot::default(),
        };
        (snapshot.resident, snapshot.unclear_bytes) = (Vec::new(), 0);
        let mut pagemap = Pagemap::open(&self.root, pid)?;
        for mapping in mappings(&self.root, pid)? {
            let [written, others] = self.parts(&mut pagemap, &mapping)?;
            let read = mapping.referenced.0.saturating_sub(bytes(&written));
            let share = (read as f32 / bytes(&others).max(1) as f32).min(1.0);
            if share > 0.0 {
                (snapshot.used).extend(others.iter().map(|part| (part.clone(), share)));
            }
            let mut parts = [written, others].concat();
            parts.sort_unstable_by_key(|part| part.start);
            for part in parts {
                push_joined(&mut snapshot.resident, part);
            }
        }
        Ok(snapshot)
    }

    fn cost_to_process(&self, resident: u64, faults: u64) -> Duration {
        let faulting = (self.soft_dirty.as_ref()).map(|bit| bit.cost_to_process(resident, faults));
        ACCESSED_BIT_COST.mul_f64(resident as f64) + faulting.unwrap_or_default()
    }
}
