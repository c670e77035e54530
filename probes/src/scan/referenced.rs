//! Referenced bits, which the kernel reports only as a sum for each mapping.

use std::time::Duration;

use tiertune_traces::Op;

use super::{ACCESSED_BIT_COST, Bit, Snapshot, SoftDirty, clear_refs};
use crate::process::{Pagemap, mappings};
use crate::{FileError, ProbeError, Root};

pub struct Referenced {
    root: Root,
    /// The kernel clears the bits without flushing the TLB, so pages whose translations stay
    /// cached look idle, and those are the hottest. The command to clear soft-dirty bits does
    /// flush it, and on a kernel without those bits it does nothing else.
    can_flush: bool,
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
            can_flush: SoftDirty::open(root).is_err(),
        })
    }
}

impl Bit for Referenced {
    const OP: Op = Op::Unknown;

    fn clear(&mut self, pid: u32) -> Result<(), FileError> {
        clear_refs(&self.root, pid, b"1")?;
        if self.can_flush {
            clear_refs(&self.root, pid, b"4")?;
        }
        Ok(())
    }

    fn read(&mut self, pid: u32) -> Result<Snapshot, FileError> {
        let mut pagemap = Pagemap::open(&self.root, pid)?;
        let mut snapshot = Snapshot::default();
        for mapping in mappings(&self.root, pid)? {
            let resident = pagemap.resident(&mapping)?;
            let share = (mapping.referenced.as_f64() / mapping.resident.as_f64()) as f32;
            if share > 0.0 {
                snapshot
                    .used
                    .extend(resident.iter().map(|part| (part.clone(), share)));
            }
            snapshot.resident.extend(resident);
        }
        Ok(snapshot)
    }

    fn cost_to_process(&self, resident: u64, _faults: u64) -> Duration {
        ACCESSED_BIT_COST.mul_f64(resident as f64)
    }
}
