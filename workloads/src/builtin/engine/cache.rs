//! The cache filter: a four-way, least-recently-used, write-back cache.

use tiertune_input::Bytes;
use tiertune_traces::Op;

use super::index_below;

pub const LINE: usize = 64;
const WAYS: usize = 4;
const DIRTY: u64 = 1;
/// Holds no line that exists.
const EMPTY: u64 = u64::MAX;

pub struct Cache {
    /// Each entry is a line number, shifted to make room for [`DIRTY`]; the newest comes first.
    sets: Vec<[u64; WAYS]>,
}

impl Cache {
    pub fn new(size: Bytes) -> Self {
        let sets = size.0 as usize / (LINE * WAYS);
        Self {
            sets: vec![[EMPTY; WAYS]; sets.max(1)],
        }
    }

    /// Whether the access costs a transfer to or from memory.
    ///
    /// A load does if it misses. A store does if it dirties the line, since that line will be
    /// written back exactly once.
    #[inline(always)]
    pub fn reaches_memory(&mut self, line: u64, op: Op) -> bool {
        // Real last-level caches hash the address too, so page-aligned arrays do not collide.
        let (set, _) = index_below(line.wrapping_mul(0x9e37_79b9_7f4a_7c15), self.sets.len());
        let set = &mut self.sets[set];
        let mut way = 0;
        let mut carried = set[0];
        while carried >> 1 != line && way < WAYS - 1 {
            way += 1;
            std::mem::swap(&mut carried, &mut set[way]);
        }
        let hit = carried >> 1 == line;
        let entry = if hit { carried } else { line << 1 };
        if op.is_write() {
            set[0] = entry | DIRTY;
            entry & DIRTY == 0
        } else {
            set[0] = entry;
            !hit
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_line_goes() {
        let mut cache = Cache::new(Bytes(256));
        let misses =
            [0, 1, 2, 3, 0, 4, 0, 2, 3, 1].map(|line| cache.reaches_memory(line, Op::Read));
        assert_eq!(misses.map(u8::from), [1, 1, 1, 1, 0, 1, 0, 0, 0, 1]);
    }

    #[test]
    fn a_line_is_written_once_for_each_stay() {
        let mut cache = Cache::new(Bytes(256));
        let accesses = [Op::Read, Op::Write, Op::Read, Op::Write];
        for _ in 0..2 {
            let transfers = accesses.map(|op| cache.reaches_memory(9, op));
            assert_eq!(transfers, [true, true, false, false]);
            assert!((0..4).all(|line| cache.reaches_memory(line, Op::Read)));
        }
    }
}
