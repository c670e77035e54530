//! A process's page table entries, from `/proc/<pid>/pagemap`.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use super::{Mapping, push_joined};
use crate::pages::page_size;
use crate::{FileError, Root};

const ENTRY_BYTES: usize = 8;
const ENTRIES_PER_READ: usize = 8192;
/// Sanitizers and some runtimes reserve terabytes and use a little, and the file has an entry for
/// every page. The search of one mapping ends after this many absent pages: 64 GiB of 4 KiB pages.
const MAX_ABSENT_PAGES: u64 = 1 << 24;

/// The entry of a resident page.
#[derive(Clone, Copy, Debug)]
pub struct Entry(u64);

impl Entry {
    fn is_present(self) -> bool {
        self.0 & 1 << 63 != 0
    }

    pub fn is_soft_dirty(self) -> bool {
        self.0 & 1 << 55 != 0
    }

    /// Whether no other process maps the page.
    pub fn is_exclusive(self) -> bool {
        self.0 & 1 << 56 != 0
    }

    /// The number of the physical page; 0 for a reader without `CAP_SYS_ADMIN`.
    pub fn frame(self) -> u64 {
        self.0 & ((1 << 55) - 1)
    }
}

/// The open file, which stays with one address space: open it anew after the process's `exec`.
pub struct Pagemap {
    file: File,
    path: PathBuf,
    buffer: Vec<u8>,
}

impl Pagemap {
    pub fn open(root: &Root, pid: u32) -> Result<Self, FileError> {
        let path = root.path(format!("/proc/{pid}/pagemap"));
        let file = File::open(&path).map_err(|cause| FileError::new(&path, cause))?;
        let buffer = vec![0; ENTRIES_PER_READ * ENTRY_BYTES];
        Ok(Self { file, path, buffer })
    }

    /// Calls `visit` with the address and entry of each resident page, in ascending order.
    pub fn visit(
        &mut self,
        range: Range<u64>,
        mut visit: impl FnMut(u64, Entry),
    ) -> Result<(), FileError> {
        let page_size = page_size();
        let (mut page, end) = (range.start / page_size, range.end.div_ceil(page_size));
        let mut absent = 0;
        while page < end && absent < MAX_ABSENT_PAGES {
            let wanted = (end - page).min(ENTRIES_PER_READ as u64) as usize * ENTRY_BYTES;
            let read = self
                .file
                .read_at(&mut self.buffer[..wanted], page * ENTRY_BYTES as u64);
            let read = read.map_err(|cause| FileError::new(&self.path, cause))?;
            let (entries, _) = self.buffer[..read].as_chunks::<ENTRY_BYTES>();
            if entries.is_empty() {
                break;
            }
            for &bytes in entries {
                let entry = Entry(u64::from_ne_bytes(bytes));
                if entry.is_present() {
                    visit(page * page_size, entry);
                } else {
                    absent += 1;
                }
                page += 1;
            }
        }
        Ok(())
    }

    /// The resident parts of a mapping.
    pub fn resident(&mut self, mapping: &Mapping) -> Result<Vec<Range<u64>>, FileError> {
        if mapping.resident.0 == mapping.range.end.saturating_sub(mapping.range.start) {
            return Ok(vec![mapping.range.clone()]);
        }
        let page_size = page_size();
        let mut parts = Vec::new();
        self.visit(mapping.range.clone(), |address, _| {
            push_joined(&mut parts, address..address + page_size)
        })?;
        Ok(parts)
    }

    /// The entry of one resident page of this process.
    pub(crate) fn own_entry(root: &Root, byte: &u8) -> Option<Entry> {
        let address = std::ptr::from_ref(byte) as u64;
        let mut found = None;
        let mut pagemap = Self::open(root, std::process::id()).ok()?;
        pagemap
            .visit(address..address + 1, |_, entry| found = Some(entry))
            .ok()?;
        found
    }
}
