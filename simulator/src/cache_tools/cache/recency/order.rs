//! LRU and ARC over objects of one weight, as segments of timelines.

use super::index::{Index, Stamp};
use super::timeline::{Segment, Timeline};

pub(super) trait Order {
    fn new(capacity: u64) -> Self;

    /// Takes a request for the object with this stamp, and renews the stamp. True for a hit.
    fn request(&mut self, stamp: &mut Stamp) -> bool;

    fn cached(&self) -> u64;

    fn timelines(&mut self) -> &mut [Timeline];

    /// Closes the gaps in the timelines, and drops forgotten objects from the index.
    fn compact(&mut self, index: &mut Index);
}

pub(super) struct Lru {
    capacity: u64,
    line: Timeline,
    cached: Segment,
}

impl Order for Lru {
    fn new(capacity: u64) -> Self {
        Self {
            capacity,
            line: Timeline::default(),
            cached: Segment::default(),
        }
    }

    #[inline(always)]
    fn request(&mut self, stamp: &mut Stamp) -> bool {
        let last = std::mem::replace(stamp, self.line.push());
        let is_hit = last >= self.cached.start;
        if is_hit {
            self.line.vacate(last);
        } else {
            if self.cached.count == self.capacity {
                self.line.drop_oldest(&mut self.cached);
            }
            self.cached.count += 1;
        }
        is_hit
    }

    fn cached(&self) -> u64 {
        self.cached.count
    }

    fn timelines(&mut self) -> &mut [Timeline] {
        std::slice::from_mut(&mut self.line)
    }

    fn compact(&mut self, index: &mut Index) {
        let start = std::mem::replace(&mut self.cached.start, 1);
        index.renew(|stamp| stamp >= start, self.line.compact(start));
    }
}

/// The paper's L1 and L2: objects used once lately, and those used more often.
const ONCE: usize = 0;
const OFTEN: usize = 1;

/// Each of L1 and L2 is one LRU order, in which the ghosts (B) come before the cached objects (T).
/// A stamp is a position, and in its lowest bit the list.
pub(super) struct Arc {
    capacity: u64,
    lines: [Timeline; 2],
    ghosts: [Segment; 2],
    cached: [Segment; 2],
    /// The paper's p.
    target: f64,
}

impl Arc {
    #[inline(always)]
    fn append(&mut self, list: usize) -> Stamp {
        self.cached[list].count += 1;
        self.lines[list].push() << 1 | list
    }

    /// Moves the target towards the list whose ghost was hit.
    #[inline(always)]
    fn adapt(&mut self, list: usize) {
        let [b1, b2] = self.ghosts.map(|ghosts| ghosts.count as i64 as f64);
        self.target = match list {
            ONCE => (self.target + (b2 / b1).max(1.0)).min(self.capacity as f64),
            _ => (self.target - (b1 / b2).max(1.0)).max(0.0),
        };
    }

    /// Keeps L1 within the capacity, and both lists within twice that, for one more object.
    #[inline(always)]
    fn forget_one(&mut self) {
        let [b1, b2] = self.ghosts.map(|ghosts| ghosts.count);
        if self.cached[ONCE].count + b1 == self.capacity {
            if b1 == 0 {
                self.evict(ONCE);
            }
            self.lines[ONCE].drop_oldest(&mut self.ghosts[ONCE]);
        } else if b2 > 0 && self.cached() + b1 + b2 == 2 * self.capacity {
            self.lines[OFTEN].drop_oldest(&mut self.ghosts[OFTEN]);
        }
    }

    /// The paper's REPLACE, if the cache is full.
    #[inline(always)]
    fn replace(&mut self, for_ghost_of_l2: bool) {
        if self.cached() == self.capacity {
            let t1 = self.cached[ONCE].count as i64 as f64;
            let is_over = t1 > self.target || (for_ghost_of_l2 && t1 == self.target);
            match (t1 > 0.0 && is_over) || self.cached[OFTEN].count == 0 {
                true => self.evict(ONCE),
                false => self.evict(OFTEN),
            }
        }
    }

    #[inline(always)]
    fn evict(&mut self, list: usize) {
        self.lines[list].drop_oldest(&mut self.cached[list]);
        self.ghosts[list].count += 1;
    }
}

impl Order for Arc {
    fn new(capacity: u64) -> Self {
        Self {
            // Nothing can fill more than this, and it may be doubled.
            capacity: capacity.min(1 << 62),
            lines: Default::default(),
            ghosts: Default::default(),
            cached: Default::default(),
            target: 0.0,
        }
    }

    #[inline(always)]
    fn request(&mut self, stamp: &mut Stamp) -> bool {
        let (position, list) = (*stamp >> 1, *stamp & 1);
        if position >= self.cached[list].start {
            self.lines[list].vacate(position);
            self.cached[list].count -= 1;
            *stamp = self.append(OFTEN);
            return true;
        }
        if position >= self.ghosts[list].start {
            self.adapt(list);
            self.lines[list].vacate(position);
            self.ghosts[list].count -= 1;
            self.replace(list == OFTEN);
            *stamp = self.append(OFTEN);
        } else {
            self.forget_one();
            self.replace(false);
            *stamp = self.append(ONCE);
        }
        false
    }

    #[inline(always)]
    fn cached(&self) -> u64 {
        self.cached[ONCE].count + self.cached[OFTEN].count
    }

    fn timelines(&mut self) -> &mut [Timeline] {
        &mut self.lines
    }

    fn compact(&mut self, index: &mut Index) {
        let starts = self.ghosts.map(|ghosts| ghosts.start);
        let renumber = [ONCE, OFTEN].map(|list| self.lines[list].compact(starts[list]));
        for list in [ONCE, OFTEN] {
            self.ghosts[list].start = 1;
            self.cached[list].start = renumber[list](self.cached[list].start);
        }
        index.renew(
            |stamp| stamp >> 1 >= starts[stamp & 1],
            |stamp| renumber[stamp & 1](stamp >> 1) << 1 | stamp & 1,
        );
    }
}
