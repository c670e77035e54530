//! What a memory access costs in the timed guest: a cache, a TLB, and each node's latency and
//! bandwidth. Times are in nanoseconds of the guest's clock.

const LINE_BITS: u32 = 6;
const PAGE_BITS: u32 = 12;
const HUGE_PAGE_BITS: u32 = 21;
const WAYS: usize = 4;
/// 256 KiB. The guest's programs are small, so its cache is too.
const CACHE_SETS: usize = 1024;
/// 256 entries: 1 MiB of base pages, or 512 MiB of huge ones.
const TLB_SETS: usize = 64;
/// A node delivers this many prefetched lines in the time of one miss.
const LINES_PER_LATENCY: u64 = 8;
/// How far a prefetcher runs ahead of the program, in lines of the slow node. It must exceed a
/// page, or interleaved nodes could not work at the same time.
const PREFETCH_DEPTH: u64 = 80;

/// A set-associative array of tags that evicts the least recently used.
struct Tags<const SETS: usize>([[u64; WAYS]; SETS]);

impl<const SETS: usize> Tags<SETS> {
    const EMPTY: Self = Self([[u64::MAX; WAYS]; SETS]);

    /// Whether `tag` was there. It is afterwards.
    #[inline]
    fn touch(&mut self, tag: u64) -> bool {
        let set = &mut self.0[tag as usize % SETS];
        if set[0] == tag {
            return true;
        }
        let [a, b, c, d] = *set;
        *set = match tag {
            _ if tag == b => [b, a, c, d],
            _ if tag == c => [c, a, b, d],
            _ => [tag, a, b, c],
        };
        tag == b || tag == c || tag == d
    }
}

struct Node {
    latency: u64,
    /// When it will have delivered all the lines that were prefetched from it.
    busy_until: u64,
}

pub struct Memory {
    /// Tagged by virtual address, since QEMU is slow to give the physical one.
    cache: Tags<CACHE_SETS>,
    tlb: Tags<TLB_SETS>,
    /// The last line missed in each of some recent pages.
    last_misses: [u64; 256],
    /// The first physical address of the slow node.
    slow_start: u64,
    nodes: [Node; 2],
}

impl Memory {
    pub const fn new(slow_start: u64, fast: u64, slow: u64) -> Self {
        const fn node(latency: u64) -> Node {
            Node {
                latency,
                busy_until: 0,
            }
        }
        Self {
            cache: Tags::EMPTY,
            tlb: Tags::EMPTY,
            last_misses: [0; _],
            slow_start,
            nodes: [node(fast), node(slow)],
        }
    }

    /// Whether the cache held `address`, so that the access is free.
    #[inline]
    pub fn is_cached(&mut self, address: u64) -> bool {
        self.cache.touch(address >> LINE_BITS)
    }

    /// How long the CPU waits for a line that the cache lacked at the time `now`.
    pub fn miss(&mut self, address: u64, physical: u64, now: u64) -> u64 {
        let walk = self.page_walk(address, physical);
        let prefetched = self.follows_a_miss(address >> LINE_BITS);
        let lead = PREFETCH_DEPTH * self.nodes[1].latency / LINES_PER_LATENCY;
        let node = &mut self.nodes[usize::from(physical >= self.slow_start)];
        if !prefetched {
            return walk + node.latency;
        }
        node.busy_until = node.busy_until.max(now) + node.latency / LINES_PER_LATENCY;
        walk + (node.busy_until - now).saturating_sub(lead)
    }

    /// Page tables are mostly cached, so a walk costs half a miss on the fast node.
    fn page_walk(&mut self, address: u64, physical: u64) -> u64 {
        // QEMU does not tell a page's size. A huge page has the same offset in both addresses, as
        // one base page in 512 has by chance.
        let entry = match (address ^ physical) % (1 << HUGE_PAGE_BITS) {
            0 => address >> HUGE_PAGE_BITS | 1 << 63,
            _ => address >> PAGE_BITS,
        };
        match self.tlb.touch(entry) {
            true => 0,
            false => self.nodes[0].latency / 2,
        }
    }

    fn follows_a_miss(&mut self, line: u64) -> bool {
        let slot = |line: u64| {
            let page = line >> (PAGE_BITS - LINE_BITS);
            (page.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as usize
        };
        let neighbours = [line.wrapping_sub(1), line + 1];
        let follows = (neighbours.iter()).any(|&other| self.last_misses[slot(other)] == other);
        self.last_misses[slot(line)] = line;
        follows
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SLOW: u64 = 1 << 30;
    const PAGE: u64 = 1 << PAGE_BITS;

    /// The mean wait of reading `addresses`, which lie where `place` says.
    fn mean_wait(addresses: impl Iterator<Item = u64>, place: impl Fn(u64) -> u64) -> f64 {
        let mut memory = Memory::new(SLOW, 800, 2400);
        let (mut now, mut count) = (0, 0);
        for address in addresses {
            if !memory.is_cached(address) {
                now += memory.miss(address, place(address), now);
            }
            count += 1;
        }
        now as f64 / f64::from(count)
    }

    fn scattered() -> impl Iterator<Item = u64> {
        (0..100_000u64).map(|step| step * 7919 * 64 % (64 << 20))
    }

    fn streamed() -> impl Iterator<Item = u64> {
        (PAGE..64 << 20).step_by(64)
    }

    fn assert_near(value: f64, expected: f64) {
        assert!((value / expected - 1.0).abs() < 0.03, "{value}");
    }

    #[test]
    fn a_scattered_miss_costs_its_nodes_latency_and_a_walk_on_base_pages() {
        assert_near(mean_wait(scattered(), |at| at), 800.0);
        assert_near(mean_wait(scattered(), |at| at + SLOW), 2400.0);
        assert_near(mean_wait(scattered(), |at| at + PAGE), 1200.0);
    }

    #[test]
    fn what_fits_the_cache_is_free() {
        let again = (0..1000).flat_map(|_| (0..128 << 10).step_by(64));
        assert!(mean_wait(again, |at| at + SLOW) < 1.0);
    }

    #[test]
    fn a_stream_is_bound_by_bandwidth_and_interleaving_adds_both_nodes() {
        assert_near(mean_wait(streamed(), |at| at), 100.0);
        assert_near(mean_wait(streamed(), |at| at + SLOW), 300.0);
        let every_fourth = |at: u64| at + SLOW * u64::from((at / PAGE).is_multiple_of(4));
        assert_near(mean_wait(streamed(), every_fourth), 75.0);
    }
}
