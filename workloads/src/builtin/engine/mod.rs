//! What lets one implementation of each algorithm both run natively and be profiled.
//!
//! An algorithm keeps its data in [`Memory`] and reaches it through a [`Cpu`]. [`Native`] adds
//! nothing to an access; [`Counter`] passes each one through a cache into a profile.

mod cache;
mod counter;
mod memory;
mod native;

use std::ops::{AddAssign, Range};
use std::ptr;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use tiertune_traces::Op;

pub use counter::Counter;
pub use memory::{F32, F64, Memory, U32, U64, Word};
pub use native::Native;

/// Runs an algorithm's threads and sees its accesses.
pub trait Cpu: Sized {
    /// Hears of an access to `count` neighbouring words of `width` bytes.
    fn note(&mut self, address: usize, width: usize, count: usize, op: Op);

    fn threads(&self) -> usize;

    /// Runs `job` once on each thread, giving it the thread's number.
    fn on_each_thread<R: Send>(&mut self, job: impl Fn(&mut Self, usize) -> R + Sync) -> Vec<R>;

    /// Runs a phase of the kernel. Everything outside such phases is set-up or checking.
    fn timed<R>(&mut self, phase: impl FnOnce(&mut Self) -> R) -> R;

    #[inline(always)]
    fn load<W: Word>(&mut self, word: &W) -> W::Value {
        self.note(ptr::from_ref(word).addr(), size_of::<W>(), 1, Op::Read);
        word.get()
    }

    #[inline(always)]
    fn store<W: Word>(&mut self, word: &W, value: W::Value) {
        self.note(ptr::from_ref(word).addr(), size_of::<W>(), 1, Op::Write);
        word.set(value);
    }

    /// Announces that the caller reads all of `words` with [`Word::get`].
    #[inline(always)]
    fn scan<'w, W: Word>(&mut self, words: &'w [W]) -> &'w [W] {
        self.note(words.as_ptr().addr(), size_of::<W>(), words.len(), Op::Read);
        words
    }

    /// Stores `value(index)` in each of `words`.
    #[inline(always)]
    fn fill<W: Word>(&mut self, words: &[W], mut value: impl FnMut(usize) -> W::Value) {
        self.note(
            words.as_ptr().addr(),
            size_of::<W>(),
            words.len(),
            Op::Write,
        );
        for (index, word) in words.iter().enumerate() {
            word.set(value(index));
        }
    }

    /// Adds to a word that no other thread is changing, wrapping around.
    #[inline(always)]
    fn add(&mut self, word: &U64, amount: u64) {
        let sum = self.load(word).wrapping_add(amount);
        self.store(word, sum);
    }

    /// Adds atomically, wrapping around, and returns the old value.
    #[inline(always)]
    fn fetch_add(&mut self, word: &U64, amount: u64) -> u64 {
        for op in [Op::Read, Op::Write] {
            self.note(ptr::from_ref(word).addr(), size_of::<U64>(), 1, op);
        }
        word.fetch_add(amount, Relaxed)
    }

    /// Stores `new` if the word holds `old`, atomically, and tells whether it did.
    #[inline(always)]
    fn replace(&mut self, word: &U32, old: u32, new: u32) -> bool {
        self.note(ptr::from_ref(word).addr(), size_of::<U32>(), 1, Op::Write);
        word.compare_exchange(old, new, Relaxed, Relaxed).is_ok()
    }

    /// Deals `range` out to the threads in chunks, and sums what `job` makes of each.
    fn sum_chunks<S: Default + AddAssign + Send>(
        &mut self,
        range: Range<usize>,
        chunk: usize,
        job: impl Fn(&mut Self, Range<usize>) -> S + Sync,
    ) -> S {
        let next = AtomicUsize::new(range.start);
        let drain = |cpu: &mut Self, _| {
            let mut sum = S::default();
            loop {
                let start = next.fetch_add(chunk, Relaxed);
                if start >= range.end {
                    return sum;
                }
                sum += job(cpu, start..range.end.min(start + chunk));
            }
        };
        if range.len() <= chunk {
            return drain(self, 0);
        }
        let mut total = S::default();
        for sum in self.on_each_thread(drain) {
            total += sum;
        }
        total
    }

    fn for_chunks(
        &mut self,
        range: Range<usize>,
        chunk: usize,
        job: impl Fn(&mut Self, Range<usize>) + Sync,
    ) {
        self.sum_chunks(range, chunk, |cpu, range| {
            job(cpu, range);
            0u8
        });
    }

    /// [`Self::fill`] on all threads.
    fn fill_together<W: Word>(&mut self, words: &[W], value: impl Fn(usize) -> W::Value + Sync) {
        self.for_chunks(0..words.len(), 1 << 14, |cpu, range| {
            let start = range.start;
            cpu.fill(&words[range], |index| value(start + index));
        });
    }
}

/// The finaliser of SplitMix64: a one-to-one map that spreads each bit over all others.
#[inline(always)]
pub fn mix(value: u64) -> u64 {
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

/// A generator for one piece of work, so that results do not depend on which thread takes it.
pub fn stream(seed: u64, piece: usize) -> Pcg64Mcg {
    Pcg64Mcg::seed_from_u64(mix(seed).wrapping_add(piece as u64))
}

/// Turns random bits into an index below `count`, and the random bits that are left over.
#[inline(always)]
pub fn index_below(bits: u64, count: usize) -> (usize, u64) {
    let product = u128::from(bits).wrapping_mul(count as u128);
    ((product >> 64) as usize, product as u64)
}
