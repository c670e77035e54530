//! GUPS: random read-modify-write updates of a table, most of them to a hot set that moves.

use std::time::{Duration, Instant};
use std::{process, ptr};

use rand::Rng;
use rand::seq::index;
use tiertune_input::Bytes;

use super::engine::{Cpu, Memory, U64, Word, index_below, stream};
use super::options::hot_size;
use super::placement::{HotPages, Placement, Tiers};
use super::plan::{Outcome, Plan, verify};
use super::{Error, HotSet};

const WORD: usize = size_of::<U64>();
/// Updates between two looks at the clock.
const BATCH: usize = 1 << 14;
/// Updates of each batch whose tier is asked for.
const SAMPLES: usize = 32;

/// The hot pages of the two halves of the run. They are disjoint if there is room.
fn hot_sets(plan: &Plan, pages: usize, count: usize) -> [Vec<u32>; 2] {
    let numbers = |pages: &[usize]| pages.iter().map(|&page| page as u32).collect::<Vec<_>>();
    let [first, second] = match plan.options.hot_set.unwrap_or_default() {
        HotSet::Scattered => {
            let drawn = index::sample(&mut stream(plan.seed, 0), pages, pages.min(2 * count));
            let drawn = drawn.into_vec();
            [&drawn[..count], &drawn[drawn.len() - count..]].map(numbers)
        }
        // Not at the start, which first touch would put in the fast tier anyway.
        HotSet::Contiguous => [pages.saturating_sub(2 * count) / 2, pages - count]
            .map(|start| (start as u32..(start + count) as u32).collect()),
    };
    let second = if plan.options.fixed {
        first.clone()
    } else {
        second
    };
    [first, second]
}

/// One half of the run.
struct Half<'a> {
    table: &'a [U64],
    page_words: usize,
    hot: &'a [u32],
    /// The share of updates aimed at the hot set, out of 2^16.
    hot_odds: u64,
    tiers: Option<&'a Tiers>,
}

enum Until {
    Updates(usize),
    Time(Instant),
}

#[derive(Default)]
struct Tally {
    updates: usize,
    /// The sum of all that was added to the table.
    added: u64,
    sampled_slow: usize,
    sampled_fast: usize,
}

impl Half<'_> {
    /// Updates words that no other thread does, so that none is lost and the check is exact.
    fn update(
        &self,
        cpu: &mut impl Cpu,
        thread: usize,
        mut rng: impl Rng + Clone,
        until: &Until,
    ) -> Result<Tally, Error> {
        let threads = cpu.threads();
        let (pages, own_words) = (
            self.table.len() / self.page_words,
            self.page_words / threads,
        );
        let word_for = |bits: u64| {
            let is_hot = bits & 0xffff < self.hot_odds;
            let (choice, bits) = index_below(bits, if is_hot { self.hot.len() } else { pages });
            let page = if is_hot {
                self.hot[choice] as usize
            } else {
                choice
            };
            &self.table[page * self.page_words + index_below(bits, own_words).0 * threads + thread]
        };
        let mut tally = Tally::default();
        loop {
            let batch = match *until {
                Until::Updates(count) => BATCH.min(count - tally.updates),
                Until::Time(end) if tally.updates > 0 && Instant::now() >= end => 0,
                Until::Time(_) => BATCH,
            };
            if batch == 0 {
                return Ok(tally);
            }
            let mut replay = rng.clone();
            for _ in 0..batch {
                let bits = rng.next_u64();
                cpu.add(word_for(bits), bits);
                tally.added = tally.added.wrapping_add(bits);
            }
            tally.updates += batch;
            if let Some(tiers) = self.tiers {
                let updated = (0..SAMPLES.min(batch)).map(|_| address(word_for(replay.next_u64())));
                let (slow, fast) = tiers.count(&updated.collect::<Vec<_>>())?;
                tally.sampled_slow += slow;
                tally.sampled_fast += fast;
            }
        }
    }

    fn hot_addresses(&self) -> Vec<u64> {
        let first_word = |&page: &u32| address(&self.table[page as usize * self.page_words]);
        let mut addresses: Vec<u64> = self.hot.iter().map(first_word).collect();
        addresses.sort_unstable();
        addresses
    }

    fn hot_pages(&self, moves: u32) -> HotPages {
        let start = self.table.as_ptr().addr() as u64;
        HotPages {
            version: HotPages::VERSION,
            pid: process::id(),
            page_size: (self.page_words * WORD) as u64,
            start,
            end: start + size_of_val(self.table) as u64,
            moves,
            hot: self.hot_addresses(),
        }
    }
}

fn address(word: &U64) -> u64 {
    ptr::from_ref(word).addr() as u64
}

pub fn run(cpu: &mut impl Cpu, memory: &Memory, plan: &Plan) -> Result<Outcome, Error> {
    let options = &plan.options;
    let page = options.page_size.unwrap_or(Bytes::kib(4));
    let pages = plan.items(page.0 as usize);
    if pages < 2 {
        let problem = format!("is {page}, more than half the size of {}", plan.size);
        let option = "page_size";
        return Err(Error::BadOption { option, problem });
    }
    if page < Bytes::mib(2) {
        // Every huge page would hold its share of the hot set, and none would be hot.
        memory.forbid_huge_pages();
    }
    let hot_count = (hot_size(options, plan.size)?.0 / page.0).max(1) as usize;
    let tiers = options.slow_share.then(Tiers::of_host).transpose()?;
    let page_words = page.0 as usize / WORD;
    let table = memory.array::<U64>(pages * page_words)?;
    cpu.fill_together(table, |index| index as u64);

    let threads = cpu.threads();
    let updates = plan.scaled(table.len()).div_ceil(2 * threads);
    let mut tallies = Vec::new();
    let mut hot_fast_shares = [0.0; 2];
    for (number, hot) in hot_sets(plan, pages, hot_count).iter().enumerate() {
        let half = Half {
            table,
            page_words,
            hot,
            hot_odds: (options.hot_share.unwrap_or(0.9) * 65536.0).round() as u64,
            tiers: tiers.as_ref(),
        };
        if let Some(path) = &options.hot_pages {
            half.hot_pages(u32::from(number > 0 && !options.fixed))
                .write(path)?;
        }
        let deadline = |duration: Duration| Until::Time(Instant::now() + duration / 2);
        let until = options.duration.map_or(Until::Updates(updates), deadline);
        tallies.extend(cpu.timed(|cpu| {
            cpu.on_each_thread(|cpu, thread| {
                let rng = stream(plan.seed, 1 + number * threads + thread);
                half.update(cpu, thread, rng, &until)
            })
        }));
        if let Some(tiers) = &tiers {
            let (_, fast) = tiers.count(&half.hot_addresses())?;
            hot_fast_shares[number] = fast as f64 / hot.len() as f64;
        }
    }

    let tallies = tallies.into_iter().collect::<Result<Vec<_>, _>>()?;
    let added = tallies
        .iter()
        .map(|tally| tally.added)
        .fold(0, u64::wrapping_add);
    let growth = (0..)
        .zip(table)
        .map(|(index, word)| word.get().wrapping_sub(index));
    let growth = growth.fold(0, u64::wrapping_add);
    verify(
        growth == added,
        "the table's sum differs from that of the updates",
    )?;

    let total = |count: fn(&Tally) -> usize| tallies.iter().map(count).sum::<usize>();
    let slow = total(|tally| tally.sampled_slow);
    let placement = tiers.map(|tiers| Placement {
        slow_share: slow as f64 / (slow + total(|tally| tally.sampled_fast)).max(1) as f64,
        hot_fast_share_first: hot_fast_shares[0],
        hot_fast_share: hot_fast_shares[1],
        slow_nodes: tiers.slow.len(),
    });
    let result = format!("the updates sum to {added:#018x}");
    Ok(Outcome {
        placement,
        ..Outcome::new(total(|tally| tally.updates), "updates", result)
    })
}
