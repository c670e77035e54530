//! Gives a held node the watermarks of a small one.
//!
//! The kernel sizes the gaps between a node's watermarks by the whole node, held pages included.
//! Allocation, promotion and demotion each stop at another mark, so wide gaps would give each a
//! fast tier of another size.

use tiertune_input::Bytes;

pub const MIN_FREE: &str = "/proc/sys/vm/min_free_kbytes";
pub const SCALE_FACTOR: &str = "/proc/sys/vm/watermark_scale_factor";

/// The sizes that the watermarks follow.
#[derive(Clone, Copy, Debug)]
pub struct Sizes {
    /// The fast nodes, as they are and as they are to seem.
    pub fast: Bytes,
    pub limited: Bytes,
    pub other_nodes: Bytes,
}

impl Sizes {
    fn share(self) -> f64 {
        (self.limited.as_f64() / self.fast.as_f64()).min(1.0)
    }

    pub fn scale_factor(self, found: u64) -> u64 {
        ((found as f64 * self.share()).round() as u64).max(1)
    }

    /// The reserve is spread over the nodes by their sizes. It never goes below what the kernel
    /// would choose without huge pages, so a large host keeps its own.
    pub fn min_free_kib(self, found: u64) -> u64 {
        let [fast, other] = [self.fast, self.other_nodes].map(Bytes::as_f64);
        let scaled = found as f64 * self.share() * (fast + other) / (self.share() * fast + other);
        let kernels_own = (16.0 * (fast + other) / 1024.0).sqrt();
        found.min(scaled.max(kernels_own) as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_host_gets_a_small_nodes_reserve_and_a_large_one_keeps_its_own() {
        let small = Sizes {
            fast: Bytes::mib(500),
            limited: Bytes::mib(100),
            other_nodes: Bytes::mib(1000),
        };
        // A third of 15,000 is an eleventh of 55,000.
        assert!(small.min_free_kib(55_000).abs_diff(15_000) <= 1);
        assert_eq!(small.scale_factor(10), 2);
        let large = Sizes {
            fast: Bytes::gib(256),
            limited: Bytes::gib(2),
            other_nodes: Bytes::gib(256),
        };
        assert_eq!(large.min_free_kib(90_112), 90_112);
        assert_eq!(large.scale_factor(10), 1);
    }
}
