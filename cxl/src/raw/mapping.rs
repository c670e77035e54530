//! An owned range of addresses whose backing can be swapped while it is in use.
//!
//! Other threads and hosts write to this memory, so it is only ever lent out as atomic words.

use std::fs::File;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::sync::atomic::AtomicU64;
use std::{io, mem, ptr, slice};

use libc::{c_int, c_void};

use super::cache;

const HUGE_PAGE: usize = 2 << 20;

pub fn page_size() -> usize {
    // SAFETY: it takes no pointer.
    usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).unwrap_or(4096)
}

#[derive(Clone, Copy)]
#[repr(i32)]
pub enum Access {
    ReadOnly = libc::PROT_READ,
    ReadWrite = libc::PROT_READ | libc::PROT_WRITE,
}

pub struct Mapping {
    start: *mut u8,
    len: usize,
}

// SAFETY: a mapping belongs to the whole process, and no plain reference into it is made.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

fn mapped(address: *mut c_void) -> io::Result<*mut u8> {
    if address == libc::MAP_FAILED {
        return Err(io::Error::last_os_error());
    }
    Ok(address.cast())
}

impl Mapping {
    fn new(len: usize, flags: c_int, fd: c_int, offset: usize) -> io::Result<Self> {
        let offset = offset.try_into().map_err(io::Error::other)?;
        let access = Access::ReadWrite as c_int;
        // SAFETY: the kernel picks unused addresses.
        let start = mapped(unsafe { libc::mmap(ptr::null_mut(), len, access, flags, fd, offset) })?;
        Ok(Self { start, len })
    }

    /// Zeroed DRAM at a multiple of `alignment`, in huge pages where they are to be had.
    pub fn private(len: usize, alignment: usize) -> io::Result<Self> {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        let huge = len >= HUGE_PAGE;
        let alignment = alignment.max(if huge { HUGE_PAGE } else { 0 });
        if alignment <= page_size() {
            return Self::new(len, flags, -1, 0);
        }
        let mut before = Self::new(len.saturating_add(alignment), flags, -1, 0)?;
        let mut aligned = before.split_off(before.start.align_offset(alignment));
        drop(aligned.split_off(len));
        aligned.advise(libc::MADV_HUGEPAGE);
        Ok(aligned)
    }

    /// Part of a file, shared with all who map it. A DAX driver aligns the address itself.
    pub fn shared(file: &File, range: Range<usize>) -> io::Result<Self> {
        Self::new(range.len(), libc::MAP_SHARED, file.as_raw_fd(), range.start)
    }

    fn split_off(&mut self, at: usize) -> Self {
        let len = self.len - at;
        let start = self.at(at, len);
        self.len = at;
        Self { start, len }
    }

    /// The bounds check on which every access rests.
    fn at(&self, offset: usize, len: usize) -> *mut u8 {
        assert!(offset <= self.len && len <= self.len - offset);
        self.start.wrapping_add(offset)
    }

    pub fn addresses(&self) -> Range<usize> {
        self.start.addr()..self.start.addr() + self.len
    }

    pub fn words(&self) -> &[AtomicU64] {
        // SAFETY: the range is aligned to a page, mapped until drop, and any bits are a word.
        unsafe { slice::from_raw_parts(self.start.cast(), self.len / 8) }
    }

    /// Bytes that someone is writing may come out torn; callers detect that or rule it out.
    pub fn read(&self, offset: usize, to: &mut [u8]) {
        // SAFETY: `at` checks the bounds, and no byte slice points into a mapping.
        unsafe { ptr::copy_nonoverlapping(self.at(offset, to.len()), to.as_mut_ptr(), to.len()) }
    }

    pub fn write(&self, offset: usize, from: &[u8]) {
        // SAFETY: as in `read`.
        unsafe { ptr::copy_nonoverlapping(from.as_ptr(), self.at(offset, from.len()), from.len()) }
    }

    /// Fills this whole mapping from `other`, starting at `offset` there.
    pub fn fill_from(&mut self, other: &Self, offset: usize) {
        // SAFETY: `at` checks the bounds, and two mappings share no address.
        unsafe { ptr::copy_nonoverlapping(other.at(offset, self.len), self.start, self.len) }
    }

    pub fn flush(&self, offset: usize, len: usize) {
        // SAFETY: `at` checks the bounds, and no `Access` forbids reading.
        unsafe { cache::flush(self.at(offset, len), len) }
    }

    /// Takes the page faults now and all at once.
    pub fn populate(&self) {
        self.advise(libc::MADV_POPULATE_WRITE);
    }

    /// Advice only affects speed, so a kernel that does not know it is no error.
    fn advise(&self, advice: c_int) {
        // SAFETY: the range is ours, and neither advice in this file changes its contents.
        unsafe { libc::madvise(self.start.cast(), self.len, advice) };
    }

    pub fn protect(&self, range: Range<usize>, access: Access) -> io::Result<()> {
        let start = self.at(range.start, range.len());
        // SAFETY: the range is ours. A write to it now faults, which corrupts nothing.
        match unsafe { libc::mprotect(start.cast(), range.len(), access as c_int) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }

    /// Puts the pages of `new` at `offset`, in one step as other threads see it.
    pub fn replace(&self, offset: usize, new: Self) -> io::Result<()> {
        let target = self.at(offset, new.len);
        let flags = libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED;
        // SAFETY: both ranges are ours, and nothing borrows `new`. The target stays mapped, so
        // those who borrow its words merely see other values.
        mapped(unsafe { libc::mremap(new.start.cast(), new.len, new.len, flags, target) })?;
        mem::forget(new);
        Ok(())
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        if self.len > 0 {
            // SAFETY: the range is ours, and nothing borrows it any more.
            unsafe { libc::munmap(self.start.cast(), self.len) };
        }
    }
}
