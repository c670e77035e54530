//! A process's mappings, from `/proc/<pid>/smaps`.
//!
//! Each snapshot reads this file, so it is not left to `procfs`, which allocates a string for each
//! of some 25 fields of every mapping.

use std::ops::Range;

use tiertune_input::Bytes;

use crate::{FileError, Root};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Mapping {
    pub range: Range<u64>,
    pub writable: bool,
    pub resident: Bytes,
    /// The resident part that was used since the referenced bits were last cleared.
    pub referenced: Bytes,
    /// Whether any of it lies in transparent huge pages.
    pub has_huge_pages: bool,
    /// It was made or has grown since the soft-dirty bits were last cleared, so the kernel calls
    /// every page of it dirty.
    pub is_all_soft_dirty: bool,
}

/// The mappings that have resident pages, in ascending order. The kernel counts neither device
/// memory nor hugetlbfs as resident.
pub fn mappings(root: &Root, pid: u32) -> Result<Vec<Mapping>, FileError> {
    Ok(parse(&root.read(format!("/proc/{pid}/smaps"))?))
}

fn parse(text: &str) -> Vec<Mapping> {
    let mut mappings: Vec<Mapping> = Vec::new();
    for line in text.lines() {
        // Headings start with a lower-case hex digit, and fields with a capital.
        if !line.starts_with(|first: char| first.is_ascii_uppercase()) {
            mappings.extend(heading(line));
        } else if let Some(mapping) = mappings.last_mut() {
            let field = |name| {
                Some(Bytes::kib(
                    line.strip_prefix(name)?
                        .strip_suffix("kB")?
                        .trim()
                        .parse()
                        .ok()?,
                ))
            };
            if let Some(size) = field("Rss:") {
                mapping.resident = size;
            } else if let Some(size) = field("Referenced:") {
                mapping.referenced = size;
            } else if let Some(size) = field("AnonHugePages:").or_else(|| field("ShmemPmdMapped:"))
            {
                mapping.has_huge_pages |= size > Bytes(0);
            } else if let Some(flags) = line.strip_prefix("VmFlags:") {
                mapping.is_all_soft_dirty = flags.split(' ').any(|flag| flag == "sd");
            }
        }
    }
    mappings.retain(|mapping| mapping.resident > Bytes(0));
    mappings
}

fn heading(line: &str) -> Option<Mapping> {
    let (range, rest) = line.split_once(' ')?;
    let (start, end) = range.split_once('-')?;
    Some(Mapping {
        range: u64::from_str_radix(start, 16).ok()?..u64::from_str_radix(end, 16).ok()?,
        writable: rest.get(1..2) == Some("w"),
        ..Mapping::default()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_resident_mappings_are_kept() {
        let text = "1000-3000 r-xp 00000000 fe:00 12   /a b/Rss: 9 kB\nRss:  8 kB\nReferenced:  4 kB\n\
            3000-9000 ---p 00000000 00:00 0\nRss:  0 kB\n\
            a00000-c00000 rw-p 00000000 00:00 0\nRss: 2048 kB\nAnonHugePages: 2048 kB\n\
            ShmemPmdMapped: 0 kB\nVmFlags: rd wr sd \n";
        let [code, heap] = &parse(text)[..] else {
            panic!()
        };
        assert_eq!((&code.range, code.writable), (&(0x1000..0x3000), false));
        assert_eq!(
            (code.resident, code.referenced),
            (Bytes::kib(8), Bytes::kib(4))
        );
        assert!(heap.writable && heap.has_huge_pages && !code.has_huge_pages);
        assert!(heap.is_all_soft_dirty && !code.is_all_soft_dirty);
    }

    proptest::proptest! {
        #[test]
        fn no_text_panics(text in "([0-9a-f]{0,17}-[0-9a-f]{0,17} .{0,4}\n|Rss: *[0-9]{0,21} kB\n|.{0,5}\n){0,5}") {
            proptest::prop_assert!(parse(&text).iter().all(|mapping| mapping.resident.0 > 0));
        }
    }
}
