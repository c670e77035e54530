//! A benchmark's memory: one anonymous mapping, handed out as arrays of atomic words.
//!
//! One mapping, because HeMem manages only mappings of a gigabyte or more. Atomic words, because
//! they let threads share an array safely, and relaxed loads and stores are plain instructions.
#![allow(unsafe_code)]

use std::slice;
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};

use memmap2::{Advice, MmapOptions, MmapRaw};
use tiertune_input::Bytes;

use crate::builtin::Error;

const PAGE: usize = 4 << 10;
const HUGE_PAGE: usize = 2 << 20;

pub type U32 = AtomicU32;
pub type U64 = AtomicU64;
#[repr(transparent)]
pub struct F32(U32);
#[repr(transparent)]
pub struct F64(U64);

/// A number in [`Memory`]. `get` and `set` alone do not show in a profile.
///
/// # Safety
///
/// The type must have the layout of an atomic integer.
pub unsafe trait Word: Sync {
    type Value: Copy;

    fn get(&self) -> Self::Value;
    fn set(&self, value: Self::Value);
}

macro_rules! words {
    ($atomic:ty, $integer:ty, $wrapper:ty, $float:ty) => {
        // SAFETY: it is an atomic integer.
        unsafe impl Word for $atomic {
            type Value = $integer;

            #[inline(always)]
            fn get(&self) -> $integer {
                self.load(Relaxed)
            }

            #[inline(always)]
            fn set(&self, value: $integer) {
                self.store(value, Relaxed);
            }
        }

        // SAFETY: it is a transparent wrapper of an atomic integer.
        unsafe impl Word for $wrapper {
            type Value = $float;

            #[inline(always)]
            fn get(&self) -> $float {
                <$float>::from_bits(self.0.get())
            }

            #[inline(always)]
            fn set(&self, value: $float) {
                self.0.set(value.to_bits());
            }
        }
    };
}

words!(U32, u32, F32, f32);
words!(U64, u64, F64, f64);

/// Zeroed memory whose pages become resident when they are first touched.
pub struct Memory {
    mapping: MmapRaw,
    /// The offset of the first huge-page boundary, where the arrays begin.
    start: usize,
    next: AtomicUsize,
}

impl Memory {
    pub fn new(capacity: Bytes) -> Result<Self, Error> {
        let length = usize::try_from(capacity.0).unwrap_or(usize::MAX);
        let mapping: MmapRaw = MmapOptions::new()
            .len(length.saturating_add(HUGE_PAGE))
            .no_reserve_swap()
            .map_anon()
            .map_err(|cause| Error::Map { capacity, cause })?
            .into();
        let address = mapping.as_ptr().addr();
        let start = address.next_multiple_of(HUGE_PAGE) - address;
        Ok(Self {
            mapping,
            start,
            next: start.into(),
        })
    }

    /// The address of the first array.
    pub fn base(&self) -> usize {
        self.mapping.as_ptr().addr() + self.start
    }

    pub fn forbid_huge_pages(&self) {
        // This fails only on a kernel that has no transparent huge pages to forbid.
        let _ = self.mapping.advise(Advice::NoHugePage);
    }

    /// A new array of zeros that begins on a page boundary.
    pub fn array<W: Word>(&self, length: usize) -> Result<&[W], Error> {
        let end_from = |offset: usize| {
            let size = length.checked_mul(size_of::<W>())?;
            let end = offset.checked_add(size)?.checked_next_multiple_of(PAGE)?;
            (end <= self.mapping.len()).then_some(end)
        };
        let offset = self.next.try_update(Relaxed, Relaxed, end_from);
        let offset = offset.map_err(|_| Error::Wrong("its data outgrew the planned memory"))?;
        // SAFETY: the range is page-aligned, lies within the mapping, which lives as long as
        // `self`, and is handed out only once. The kernel zeroed it, and a `Word` is an atomic
        // integer, for which zero is valid and writing through a shared reference is allowed.
        Ok(unsafe { slice::from_raw_parts(self.mapping.as_mut_ptr().add(offset).cast(), length) })
    }

    /// A new array of `count` rows of `N` words.
    pub fn rows<W: Word, const N: usize>(&self, count: usize) -> Result<&[[W; N]], Error> {
        Ok(self.array(count.saturating_mul(N))?.as_chunks().0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arrays_are_zeroed_disjoint_and_bounded() {
        let memory = Memory::new(Bytes::kib(16)).unwrap();
        let first = memory.array::<U32>(1025).unwrap();
        first.iter().for_each(|word| word.set(u32::MAX));
        let second = memory.array::<F64>(10).unwrap();
        assert!(second.iter().all(|word| word.get() == 0.0));
        assert_eq!(second.as_ptr().addr(), memory.base() + 2 * PAGE);
        assert!(memory.array::<U64>(1 << 20).is_err());
        assert!(memory.rows::<U64, 32>(usize::MAX).is_err());
    }
}
