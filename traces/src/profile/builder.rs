//! Counting accesses into a profile, in memory that follows the pages and not the accesses.
//!
//! Epochs start short. When there are too many, neighbours merge and the length doubles. When
//! there are too many pages, neighbouring pages merge likewise.

use std::mem;
use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;

use super::{Epoch, PageWeight, Profile, Scale};
use crate::Op;

const DEFAULT_MAX_EPOCHS: usize = 64;
const DEFAULT_MAX_PAGES: usize = 1 << 20;
const FIRST_EPOCH_RECORDS: f64 = 256.0;
/// Stored weights for each distinct page, over all epochs, before epochs merge.
const WEIGHTS_PER_PAGE: usize = 24;
/// Below this many stored weights, memory is no reason to merge.
const FREE_WEIGHTS: usize = 1 << 20;

/// A finished epoch whose pages are still numbered by first touch.
struct Closed {
    epoch: Epoch,
    records: f64,
    phase: u32,
}

/// Builds a [`Profile`] from counted accesses. It cuts the epochs by itself.
pub struct ProfileBuilder {
    scale: Scale,
    max_epochs: usize,
    max_pages: usize,
    /// `1 << shift` of the caller's pages make one page of the profile.
    shift: u32,
    /// A page's slot is its place in the order of first touch.
    slots: FxHashMap<u64, u32>,
    numbers: Vec<u64>,
    /// Reads and writes of the open epoch, by slot.
    counts: Vec<[f64; 2]>,
    /// The slots with a count.
    touched: Vec<u32>,
    records: f64,
    work: f64,
    timed: bool,
    phase: u32,
    epoch_records: f64,
    closed: Vec<Closed>,
}

impl ProfileBuilder {
    /// Starts in a timed phase.
    pub fn new(scale: Scale) -> Self {
        Self {
            scale,
            max_epochs: DEFAULT_MAX_EPOCHS,
            max_pages: DEFAULT_MAX_PAGES,
            shift: 0,
            slots: FxHashMap::default(),
            numbers: Vec::new(),
            counts: Vec::new(),
            touched: Vec::new(),
            records: 0.0,
            work: 0.0,
            timed: true,
            phase: 0,
            epoch_records: FIRST_EPOCH_RECORDS,
            closed: Vec::new(),
        }
    }

    /// At most this many epochs (64 unless told), or one a phase if that is more.
    pub fn max_epochs(mut self, epochs: usize) -> Self {
        self.max_epochs = epochs.max(1);
        self
    }

    /// Past this many pages (2^20 unless told), neighbours merge and `pages_per_page` doubles.
    pub fn max_pages(mut self, pages: usize) -> Self {
        self.max_pages = pages.clamp(2, 1 << 30);
        self
    }

    /// Ends the epoch. No epoch will reach across this point.
    pub fn start_phase(&mut self, timed: bool) {
        self.close();
        self.phase = self.phase.wrapping_add(1);
        self.timed = timed;
    }

    /// Makes a page resident without accessing it. `page` is an address over the page size.
    pub fn allocate(&mut self, page: u64) {
        self.slot(page);
    }

    /// Counts one access that reached memory.
    #[inline]
    pub fn add(&mut self, page: u64, op: Op) {
        self.add_weighted(page, op, 1.0);
    }

    /// Counts `weight` accesses. A weight that is not a positive number only allocates the page.
    #[inline]
    pub fn add_weighted(&mut self, page: u64, op: Op, weight: f64) {
        self.allow_cut();
        self.count(page, op, weight);
    }

    /// Counts `weight` accesses to each page of a range.
    ///
    /// It never ends the epoch, since half a snapshot would look like a change of phase: call
    /// [`Self::allow_cut`] between snapshots.
    pub fn add_range(&mut self, pages: RangeInclusive<u64>, op: Op, weight: f64) {
        let (mut page, last) = pages.into_inner();
        if page > last {
            return;
        }
        while (last - page) >> self.shift >= self.max_pages as u64 {
            self.merge_pages();
        }
        loop {
            let end = last.min(page | ((1 << self.shift) - 1));
            self.count(page, op, weight * ((end - page) as f64 + 1.0));
            if end == last {
                break;
            }
            page = end + 1;
        }
    }

    /// Ends the epoch here if it is long enough.
    #[inline]
    pub fn allow_cut(&mut self) {
        if self.records >= self.epoch_records {
            self.close();
        }
    }

    /// Counts loads and stores that the processor's caches served.
    #[inline]
    pub fn add_work(&mut self, accesses: f64) {
        if accesses > 0.0 && accesses.is_finite() {
            self.work += accesses;
        }
    }

    pub fn finish(mut self) -> Profile {
        self.close();
        let mut by_address: Vec<u32> = (0..self.numbers.len() as u32).collect();
        by_address.sort_unstable_by_key(|&slot| self.numbers[slot as usize]);
        let mut indices = vec![0; by_address.len()];
        for (index, &slot) in (0..).zip(&by_address) {
            indices[slot as usize] = index;
        }
        self.renumber(&indices);
        self.numbers.sort_unstable();
        Profile {
            scale: Scale {
                pages_per_page: self.scale.pages_per_page * f64::from(self.shift).exp2(),
                ..self.scale
            },
            page_numbers: self.numbers,
            first_touch: indices,
            epochs: self.closed.into_iter().map(|closed| closed.epoch).collect(),
        }
    }

    #[inline]
    fn count(&mut self, page: u64, op: Op, weight: f64) {
        let slot = self.slot(page);
        if weight > 0.0 && weight.is_finite() {
            let counts = &mut self.counts[slot as usize];
            if *counts == [0.0; 2] {
                self.touched.push(slot);
            }
            counts[usize::from(op.is_write())] += weight;
            self.records += weight;
        }
    }

    #[inline]
    fn slot(&mut self, page: u64) -> u32 {
        match self.slots.get(&(page >> self.shift)) {
            Some(&slot) => slot,
            None => self.new_slot(page),
        }
    }

    fn new_slot(&mut self, page: u64) -> u32 {
        while self.numbers.len() >= self.max_pages && self.shift < u64::BITS - 1 {
            self.merge_pages();
        }
        self.intern(page >> self.shift)
    }

    fn intern(&mut self, number: u64) -> u32 {
        *self.slots.entry(number).or_insert_with(|| {
            self.numbers.push(number);
            self.counts.push([0.0; 2]);
            self.numbers.len() as u32 - 1
        })
    }

    /// Halves the resolution in space.
    fn merge_pages(&mut self) {
        self.shift += 1;
        self.slots.clear();
        let counts = mem::take(&mut self.counts);
        let mut new_slots = Vec::with_capacity(counts.len());
        let mut residents = vec![0];
        for (number, [reads, writes]) in mem::take(&mut self.numbers).into_iter().zip(counts) {
            let slot = self.intern(number >> 1);
            self.counts[slot as usize][0] += reads;
            self.counts[slot as usize][1] += writes;
            new_slots.push(slot);
            residents.push(self.numbers.len() as u32);
        }
        self.touched = (0..self.counts.len() as u32)
            .filter(|&slot| self.counts[slot as usize] != [0.0; 2])
            .collect();
        self.renumber(&new_slots);
        for closed in &mut self.closed {
            closed.epoch.resident = residents[closed.epoch.resident as usize];
        }
    }

    fn renumber(&mut self, new_slots: &[u32]) {
        for closed in &mut self.closed {
            for weight in &mut closed.epoch.pages {
                weight.page = new_slots[weight.page as usize];
            }
            sum_by_page(&mut closed.epoch.pages);
        }
    }

    fn close(&mut self) {
        let resident = self.numbers.len() as u32;
        if self.touched.is_empty() && self.work == 0.0 {
            // Pages that were only allocated belong to this phase, not to the next.
            if resident == self.closed.last().map_or(0, |last| last.epoch.resident) {
                return;
            }
        }
        self.touched.sort_unstable();
        let pages = self.touched.drain(..).map(|page| {
            let [reads, writes] = mem::take(&mut self.counts[page as usize]).map(narrow);
            PageWeight {
                page,
                reads,
                writes,
            }
        });
        self.closed.push(Closed {
            epoch: Epoch {
                pages: pages.collect(),
                work: mem::take(&mut self.work),
                timed: self.timed,
                resident,
            },
            records: mem::take(&mut self.records),
            phase: self.phase,
        });
        while self.too_large() && self.can_merge() {
            self.merge_epochs();
        }
    }

    fn too_large(&self) -> bool {
        let weights: usize = self.closed.iter().map(|c| c.epoch.pages.len()).sum();
        self.closed.len() > self.max_epochs
            || weights > FREE_WEIGHTS.max(WEIGHTS_PER_PAGE * self.numbers.len())
    }

    fn can_merge(&self) -> bool {
        self.closed
            .windows(2)
            .any(|two| two[0].phase == two[1].phase)
    }

    /// Halves the resolution in time.
    fn merge_epochs(&mut self) {
        self.epoch_records *= 2.0;
        for next in mem::take(&mut self.closed) {
            match self.closed.last_mut() {
                Some(last) if last.phase == next.phase && last.records < self.epoch_records => {
                    last.records += next.records;
                    last.epoch.work += next.epoch.work;
                    last.epoch.resident = next.epoch.resident;
                    last.epoch.pages.extend(next.epoch.pages);
                    sum_by_page(&mut last.epoch.pages);
                }
                _ => self.closed.push(next),
            }
        }
    }
}

fn narrow(weight: f64) -> f32 {
    (weight as f32).min(f32::MAX)
}

/// Sorts by page and adds up the weights of equal pages.
fn sum_by_page(pages: &mut Vec<PageWeight>) {
    // The stable sort merges two sorted runs in linear time.
    pages.sort_by_key(|weight| weight.page);
    pages.dedup_by(|next, kept| {
        let same = next.page == kept.page;
        if same {
            kept.reads = (kept.reads + next.reads).min(f32::MAX);
            kept.writes = (kept.writes + next.writes).min(f32::MAX);
        }
        same
    });
    pages.shrink_to_fit();
}
