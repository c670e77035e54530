//! Threads that add one to random counters, in an order that can be replayed to check every one.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::{Error, Region};

const PAGE_WORDS: u64 = 512;

/// Which counters are updated, and how fast.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Pattern {
    pub seed: u64,
    /// The hot set's part of the memory, from 0 to 1.
    pub hot_fraction: f64,
    /// The share of updates that go to it.
    pub hot_share: f64,
    /// Its pages are spread evenly, and not one run in the middle.
    pub scattered: bool,
    /// Updates per second of all threads together.
    pub rate: f64,
}

impl Pattern {
    /// The counter of a thread's update number `step`.
    fn target(&self, thread: usize, step: u64, words: usize) -> usize {
        let choice = mix(mix(self.seed ^ (thread as u64) << 48).wrapping_add(step));
        let place = mix(choice);
        if choice as f64 >= self.hot_share * u64::MAX as f64 {
            return (place % words as u64) as usize;
        }
        let pages = words as u64 / PAGE_WORDS;
        let hot_pages = ((pages as f64 * self.hot_fraction) as u64).clamp(1, pages);
        let nth = place / PAGE_WORDS % hot_pages;
        let page = if self.scattered {
            nth * (pages / hot_pages)
        } else {
            (pages - hot_pages) / 2 + nth
        };
        (page * PAGE_WORDS + place % PAGE_WORDS) as usize
    }
}

/// The finaliser of SplitMix64.
fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

/// No two counters start equal, so a page that is missing or misplaced shows.
fn initial(word: usize) -> u64 {
    !(word as u64) << 24
}

/// Paused writers. This is all the state that they need in order to resume elsewhere.
#[derive(Debug, Serialize, Deserialize)]
pub struct Writers {
    pattern: Pattern,
    /// The updates done by each thread.
    done: Vec<AtomicU64>,
}

impl Writers {
    /// Sets the region's counters to their starting values.
    pub fn new(region: &Region, pattern: Pattern, threads: usize) -> Self {
        for (index, word) in region.words().iter().enumerate() {
            word.store(initial(index), Ordering::Relaxed);
        }
        let done = (0..threads).map(|_| AtomicU64::new(0)).collect();
        Self { pattern, done }
    }

    pub fn updates(&self) -> u64 {
        self.done
            .iter()
            .map(|done| done.load(Ordering::Relaxed))
            .sum()
    }

    /// Keeps the threads writing for as long as `action` runs.
    pub fn run_during<T>(
        &self,
        region: &Region,
        action: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        /// Stops the threads even if `action` panics, or the scope would wait for ever.
        struct Running<'a>(&'a AtomicBool, Vec<thread::Thread>);

        impl Drop for Running<'_> {
            fn drop(&mut self) {
                self.0.store(true, Ordering::Relaxed);
                self.1.iter().for_each(thread::Thread::unpark);
            }
        }

        let stop = &AtomicBool::new(false);
        thread::scope(|scope| {
            let mut running = Running(stop, Vec::new());
            for index in 0..self.done.len() {
                let write = move || self.write(index, region.words(), stop);
                let writer = thread::Builder::new().spawn_scoped(scope, write);
                let writer = writer.map_err(Error::system("start a thread"))?;
                running.1.push(writer.thread().clone());
            }
            action()
        })
    }

    fn write(&self, thread: usize, words: &[AtomicU64], stop: &AtomicBool) {
        let rate = self.pattern.rate / self.done.len() as f64;
        let first = self.done[thread].load(Ordering::Relaxed);
        let started = Instant::now();
        let (mut step, mut due) = (first, first);
        while !stop.load(Ordering::Relaxed) {
            if step < due {
                words[self.pattern.target(thread, step, words.len())]
                    .fetch_add(1, Ordering::Relaxed);
                step += 1;
                continue;
            }
            thread::park_timeout(Duration::from_millis(1));
            due = first.saturating_add((started.elapsed().as_secs_f64() * rate) as u64);
        }
        self.done[thread].store(step, Ordering::Relaxed);
    }

    /// Takes every update back, checks that each counter is as it began, and counts the updates.
    pub fn verify(self, region: &Region) -> Result<u64, Error> {
        let words = region.words();
        for (thread, done) in self.done.iter().enumerate() {
            for step in 0..done.load(Ordering::Relaxed) {
                let word = &words[self.pattern.target(thread, step, words.len())];
                word.store(
                    word.load(Ordering::Relaxed).wrapping_sub(1),
                    Ordering::Relaxed,
                );
            }
        }
        let is_wrong = |&index: &usize| words[index].load(Ordering::Relaxed) != initial(index);
        match (0..words.len()).filter(is_wrong).count() {
            0 => Ok(self.updates()),
            wrong => Err(Error::LostWrites(wrong)),
        }
    }
}
