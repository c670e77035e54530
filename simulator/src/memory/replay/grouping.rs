//! Choosing the pages to follow: pages that behave alike are averaged into one.
//!
//! Averaging neighbours instead would blur a scattered hot set, and dropping pages at random would
//! lose the few hottest.

use std::ops::{Range, RangeInclusive};

use tiertune_policies::PageId;
use tiertune_traces::{Epoch, Profile};

/// The accesses to followed pages to aim for. A policy's samples are a fixed share of them.
const FOLLOWED_ACCESSES: f64 = 5e8;

/// The profile's pages that lie within one page of the policy, or else one page of the profile.
#[derive(Clone, Debug)]
struct Block {
    members: Range<usize>,
    reads: f64,
    writes: f64,
    /// The sum of the epoch numbers of all accesses.
    moment: f64,
    /// The first epoch, and the place in the order of first touch.
    birth: (usize, usize),
}

impl Block {
    /// Blocks with the same class and a similar time behave alike.
    fn class(&self) -> (i32, u8) {
        let total = self.reads + self.writes;
        (
            total.log2().round() as i32,
            (2.0 * self.writes / total).round() as u8,
        )
    }

    fn mean_epoch(&self) -> f64 {
        self.moment / (self.reads + self.writes).max(f64::MIN_POSITIVE)
    }
}

/// Which followed pages stand for each page of a profile.
pub(super) struct Grouping {
    pub pages: usize,
    /// Real pages for each followed page.
    pub stands_for: f64,
    /// The first followed page of each page of the profile.
    followed: Vec<usize>,
    /// A profile with few pages has several followed pages for each.
    copies: usize,
    /// The birth of each group of copies.
    births: Vec<(usize, usize)>,
    epochs: usize,
}

impl Grouping {
    /// `real_pages` is the size of a page of the profile in the policy's pages.
    pub fn new(
        profile: &Profile,
        real_pages: f64,
        accesses: f64,
        pages: RangeInclusive<u32>,
    ) -> Self {
        let (least, most) = (f64::from(*pages.start()), f64::from(*pages.end()));
        let merged = real_pages.recip().round().max(1.0);
        let mut blocks = blocks(profile, merged as u64);
        let (count, block_pages) = (blocks.len() as f64, real_pages * merged);
        let wanted = (FOLLOWED_ACCESSES * count * block_pages / accesses)
            .min(most)
            .max(least);
        let group_size = (count / wanted)
            .ceil()
            .min((count / least).floor())
            .max(1.0);
        let copies = (least / count).ceil().min(block_pages.floor()).max(1.0);

        // Hottest first, so that a last, incomplete group is the one that matters least.
        blocks.sort_by_cached_key(|block| {
            (
                std::cmp::Reverse(block.class()),
                block.mean_epoch().to_bits(),
            )
        });
        let mut groups: Vec<&[Block]> = blocks.chunks(group_size as usize).collect();
        // A group takes its address and its turn at first touch from its middle member.
        groups.sort_by_key(|group| group[group.len() / 2].members.start);
        let mut followed = vec![0; profile.page_count()];
        for (index, group) in groups.iter().enumerate() {
            for block in *group {
                followed[block.members.clone()].fill(index * copies as usize);
            }
        }
        let birth = |group: &&[Block]| {
            let epoch = group.iter().map(|block| block.birth.0).min();
            (epoch.unwrap_or(0), group[group.len() / 2].birth.1)
        };
        Self {
            pages: groups.len() * copies as usize,
            stands_for: block_pages * group_size / copies,
            followed,
            copies: copies as usize,
            births: groups.iter().map(birth).collect(),
            epochs: profile.epochs().len(),
        }
    }

    /// The reads and the writes that each followed page gets in an epoch.
    pub fn weights(&self, epoch: &Epoch, accesses_per_record: f64) -> [Vec<f32>; 2] {
        let mut sums = vec![[0.0; 2]; self.pages];
        for weight in &epoch.pages {
            for sum in &mut sums[self.followed[weight.page as usize]..][..self.copies] {
                sum[0] += f64::from(weight.reads);
                sum[1] += f64::from(weight.writes);
            }
        }
        let factor = accesses_per_record / self.stands_for / self.copies as f64;
        [0, 1].map(|kind| sums.iter().map(|sum| (sum[kind] * factor) as f32).collect())
    }

    /// For each epoch, the followed pages that are first touched in it.
    pub fn births(&self) -> Vec<Vec<PageId>> {
        let mut order: Vec<usize> = (0..self.pages).collect();
        order.sort_by_key(|page| self.births[page / self.copies]);
        let mut born = vec![Vec::new(); self.epochs];
        for page in order {
            born[self.births[page / self.copies].0].push(PageId(page as u32));
        }
        born
    }
}

/// Joins every `merged` neighbouring pages and sums up their accesses.
fn blocks(profile: &Profile, merged: u64) -> Vec<Block> {
    let last_epoch = profile.epochs().len() - 1;
    let mut blocks = Vec::new();
    let mut block_of = Vec::with_capacity(profile.page_count());
    for pages in profile
        .page_numbers()
        .chunk_by(|a, b| a / merged == b / merged)
    {
        let members = block_of.len()..block_of.len() + pages.len();
        block_of.resize(members.end, blocks.len());
        blocks.push(Block {
            members,
            reads: 0.0,
            writes: 0.0,
            moment: 0.0,
            birth: (last_epoch, usize::MAX),
        });
    }
    let mut resident = 0;
    for (number, epoch) in profile.epochs().iter().enumerate() {
        for turn in resident..epoch.resident as usize {
            let block = &mut blocks[block_of[profile.first_touch()[turn] as usize]];
            block.birth = block.birth.min((number, turn));
        }
        resident = epoch.resident as usize;
        for weight in &epoch.pages {
            let block = &mut blocks[block_of[weight.page as usize]];
            block.reads += f64::from(weight.reads);
            block.writes += f64::from(weight.writes);
            block.moment += weight.total() * number as f64;
        }
    }
    blocks
}
