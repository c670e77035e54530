//! The knobs of zswap and of the reclaim that feeds it.

use tiertune_search::{Knob, Space, SpaceError};

/// The defaults are the kernel's. On a host, that host's own values take their place.
pub(super) fn space() -> Result<Space, SpaceError> {
    let compressors = ["lzo", "lzo-rle", "lz4", "lz4hc", "zstd", "deflate", "842"];
    let knobs = vec![
        Knob::choice("compressor", compressors, "lzo").help("How pages are compressed"),
        Knob::choice("zpool", ["zsmalloc", "zbud", "z3fold"], "zsmalloc")
            .help("How compressed pages are packed"),
        Knob::int("max_pool_percent", 1, 100, 20)
            .log()
            .unit("%")
            .help("Largest pool, as a share of all RAM; the rest goes to the swap device"),
        Knob::bool("shrinker", false)
            .help("Write cold pages of the pool out under memory pressure"),
        // At 0 a cgroup does not swap at all, and its limit kills the workload.
        Knob::int("swappiness", 1, 200, 60)
            .help("How much reclaim prefers a program's own pages to the page cache"),
        Knob::int("page_cluster", 0, 6, 3)
            .unit("log2 pages")
            .help("How many neighbours are read in with each page"),
        Knob::bool("mglru", false).help("Find cold pages with the multi-generational LRU"),
        Knob::bool("damon_reclaim", false)
            .help("Let DAMON page out idle memory of the whole host before there is pressure"),
        Knob::int("reclaim_min_age", 100, 600_000, 120_000)
            .log()
            .unit("ms")
            .help("With damon_reclaim, how long memory must be idle"),
        Knob::int("reclaim_rate", 1, 4096, 128)
            .log()
            .unit("MiB/s")
            .help("With damon_reclaim, the most that it tries to page out"),
    ];
    Space::new(knobs, Vec::new())
}
