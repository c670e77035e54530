//! Idle page tracking: a bitmap over physical pages, of which only the process's own are marked.

use std::fs::{File, OpenOptions};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::time::Duration;

use rustc_hash::FxHashMap;
use tiertune_traces::Op;

use super::{ACCESSED_BIT_COST, Bit, Snapshot};
use crate::pages::page_size;
use crate::process::{Pagemap, mappings, push_joined};
use crate::{FileError, ProbeError, Root};

const BITMAP: &str = "/sys/kernel/mm/page_idle/bitmap";
const PAGE_FLAGS: &str = "/proc/kpageflags";
const FLAG_LRU: u64 = 1 << 5;
const FLAG_COMPOUND_TAIL: u64 = 1 << 16;
/// Sysfs passes on at most one page of data in a call.
const WORDS_PER_CALL: usize = 512;

pub struct Idle {
    root: Root,
    bitmap: Words,
    flags: Words,
    /// Each process's pages as they were marked, by ascending frame.
    marked: FxHashMap<u32, Vec<Page>>,
}

#[derive(Clone, Copy)]
struct Page {
    frame: u64,
    address: u64,
}

impl Idle {
    pub fn open(root: &Root) -> Result<Self, ProbeError> {
        let needs_root =
            || ProbeError::not_ready("no permission to see physical pages", "run as root");
        let explain = |error: FileError| match error.cause.kind() {
            ErrorKind::NotFound => {
                ProbeError::kernel_lacks("idle page tracking", "CONFIG_IDLE_PAGE_TRACKING")
            }
            ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => needs_root(),
            _ => error.into(),
        };
        let bitmap = Words::open(root.path(BITMAP), true).map_err(explain)?;
        let flags = Words::open(root.path(PAGE_FLAGS), false).map_err(explain)?;
        // Root in a container may open both files and still lack CAP_SYS_ADMIN.
        if Pagemap::own_entry(root, &Box::new(1)).is_some_and(|entry| entry.frame() == 0) {
            return Err(needs_root());
        }
        Ok(Self {
            root: root.clone(),
            bitmap,
            flags,
            marked: FxHashMap::default(),
        })
    }

    /// The addresses of those marked pages that are no longer idle.
    fn used(&self, pages: &[Page]) -> Result<Vec<u64>, FileError> {
        let mut unmarked = Vec::new();
        for run in bitmap_runs(pages) {
            let words = words_of(run);
            let idle = self.bitmap.read(words.clone())?;
            let is_idle = |page: &&Page| {
                idle[(page.frame / 64 - words.start) as usize] >> (page.frame % 64) & 1 == 1
            };
            unmarked.extend(run.iter().filter(|page| !is_idle(page)));
        }
        // The bit also reads 0 where the kernel keeps none: on pages outside the LRU lists, and
        // on all of a huge page but its first part, which speaks for the rest.
        let mut used = Vec::new();
        for run in unmarked.chunk_by(|a: &Page, b| b.frame - a.frame <= 1) {
            let first = run[0].frame;
            let flags = self.flags.read(first..run[run.len() - 1].frame + 1)?;
            let mut head_is_used = false;
            for page in run {
                let flags = flags[(page.frame - first) as usize];
                if flags & FLAG_COMPOUND_TAIL == 0 {
                    head_is_used = flags & FLAG_LRU != 0;
                }
                if head_is_used {
                    used.push(page.address);
                }
            }
        }
        Ok(used)
    }
}

impl Bit for Idle {
    const OP: Op = Op::Unknown;

    fn clear(&mut self, pid: u32) -> Result<(), FileError> {
        let mut pagemap = Pagemap::open(&self.root, pid)?;
        let mut pages = Vec::new();
        for mapping in mappings(&self.root, pid)? {
            pagemap.visit(mapping.range, |address, entry| {
                pages.push(Page {
                    frame: entry.frame(),
                    address,
                })
            })?;
        }
        pages.sort_unstable_by_key(|page| page.frame);
        for run in bitmap_runs(&pages) {
            let words = words_of(run);
            let mut marks = vec![0; (words.end - words.start) as usize];
            for page in run {
                marks[(page.frame / 64 - words.start) as usize] |= 1 << (page.frame % 64);
            }
            self.bitmap.write(words.start, &marks)?;
        }
        self.marked.insert(pid, pages);
        Ok(())
    }

    fn read(&mut self, pid: u32) -> Result<Snapshot, FileError> {
        let pages = self.marked.remove(&pid).unwrap_or_default();
        let used = self.used(&pages)?;
        let resident = pages.iter().map(|page| page.address).collect();
        Ok(Snapshot::of_whole_pages(ranges(resident), ranges(used)))
    }

    fn cost_to_process(&self, resident: u64, _faults: u64) -> Duration {
        ACCESSED_BIT_COST.mul_f64(resident as f64)
    }
}

/// Groups of pages whose words of the bitmap are neighbours.
fn bitmap_runs(pages: &[Page]) -> impl Iterator<Item = &[Page]> {
    pages.chunk_by(|a, b| b.frame / 64 - a.frame / 64 <= 1)
}

fn words_of(run: &[Page]) -> Range<u64> {
    run[0].frame / 64..run[run.len() - 1].frame / 64 + 1
}

fn ranges(mut addresses: Vec<u64>) -> Vec<Range<u64>> {
    let page_size = page_size();
    addresses.sort_unstable();
    let mut ranges = Vec::new();
    for address in addresses {
        push_joined(&mut ranges, address..address + page_size);
    }
    ranges
}

/// A kernel file of 64-bit words, which ends with the last page of RAM.
struct Words {
    file: File,
    path: PathBuf,
}

impl Words {
    fn open(path: PathBuf, write: bool) -> Result<Self, FileError> {
        match OpenOptions::new().read(true).write(write).open(&path) {
            Ok(file) => Ok(Self { file, path }),
            Err(cause) => Err(FileError::new(path, cause)),
        }
    }

    fn error(&self, cause: io::Error) -> FileError {
        FileError::new(&self.path, cause)
    }

    /// Words past the end read as 0.
    fn read(&self, words: Range<u64>) -> Result<Vec<u64>, FileError> {
        let mut bytes = vec![0; (words.end - words.start) as usize * 8];
        match self.file.read_exact_at(&mut bytes, words.start * 8) {
            Err(cause) if cause.kind() != ErrorKind::UnexpectedEof => Err(self.error(cause)),
            _ => Ok(bytes
                .as_chunks()
                .0
                .iter()
                .map(|&word| u64::from_ne_bytes(word))
                .collect()),
        }
    }

    /// Words past the end are dropped.
    fn write(&self, first: u64, words: &[u64]) -> Result<(), FileError> {
        for (first, words) in (first..)
            .step_by(WORDS_PER_CALL)
            .zip(words.chunks(WORDS_PER_CALL))
        {
            let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_ne_bytes()).collect();
            match self.file.write_at(&bytes, first * 8) {
                Err(cause) if cause.raw_os_error() != Some(libc::ENXIO) => {
                    return Err(self.error(cause));
                }
                _ => {}
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::root::fake;

    #[test]
    fn huge_pages_follow_their_head_and_untracked_pages_are_not_hot() {
        let page = page_size();
        let smaps = format!("{:x}-{:x} rw-p 0 00:00 0\nRss: 28 kB", 16 * page, 24 * page);
        let files = [
            (BITMAP, ""),
            (PAGE_FLAGS, ""),
            ("/proc/7/pagemap", ""),
            ("/proc/7/smaps", &smaps),
        ];
        let (_folder, root) = fake(&files);
        let file = |path| Words::open(root.path(path), true).unwrap();
        // A used and an idle huge page, the zero page, a hole, then an idle and a used base page.
        let frames = [128, 129, 130, 131, 5, 0, 70_000, 63];
        let tail = FLAG_LRU | FLAG_COMPOUND_TAIL;
        let flags = [FLAG_LRU, tail, FLAG_LRU, tail, 0, 0, FLAG_LRU, FLAG_LRU];
        file("/proc/7/pagemap")
            .write(16, &frames.map(|frame| frame | u64::from(frame > 0) << 63))
            .unwrap();
        for (frame, flags) in frames.into_iter().zip(flags) {
            file(PAGE_FLAGS).write(frame, &[flags]).unwrap();
        }

        let mut idle = Idle::open(&root).unwrap();
        idle.clear(7).unwrap();
        assert_eq!(
            file(BITMAP).read(0..3).unwrap(),
            [1 << 5 | 1 << 63, 0, 0b1111]
        );
        file(BITMAP).write(0, &[0, 0, 0b0100]).unwrap();
        let pages = |range: Range<u64>| range.start * page..range.end * page;
        assert_eq!(
            idle.read(7).unwrap(),
            Snapshot::of_whole_pages(
                vec![pages(16..21), pages(22..24)],
                vec![pages(16..18), pages(23..24)]
            )
        );
    }
}
