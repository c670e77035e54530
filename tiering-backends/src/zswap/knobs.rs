//! The knobs of zswap and of the reclaim that feeds it.

use tiertune_search::Knob;

use crate::binding::{BoundKnob, Knobs, Offer};

pub(crate) const ENABLED: &str = "/sys/module/zswap/parameters/enabled";
const PARAMETERS: &str = "/sys/module/zswap/parameters";

pub(super) const IS_ON: &str = "zswap";
pub(super) const COMPRESSOR: &str = "compressor";
pub(super) const ZPOOL: &str = "zpool";
pub(super) const POOL_SHARE: &str = "pool_share";
pub(super) const DAMON_RECLAIM: &str = "damon_reclaim";
pub(super) const RECLAIM_MIN_AGE: &str = "reclaim_min_age";
pub(super) const RECLAIM_RATE: &str = "reclaim_rate";
pub(super) const PROACTIVE_RATE: &str = "proactive_rate";
pub(super) const PROACTIVE_SWAPPINESS: &str = "proactive_swappiness";

/// The defaults are the kernel's. On a host, that host's own values take their place.
pub(super) fn knobs() -> Knobs {
    let parameter = |knob: Knob, file: &str| {
        BoundKnob::flag(knob, format!("{PARAMETERS}/{file}"), ["N", "Y"]).when(IS_ON)
    };
    let compressors = [
        "lzo",
        "lzo-rle",
        "lz4",
        "lz4hc",
        "zstd",
        "deflate",
        "deflate-iaa",
        "842",
    ];
    Knobs::from(vec![
        // First, since until zswap has been enabled it takes any name, and falls back in silence.
        BoundKnob::flag(
            Knob::bool(IS_ON, true).help("Compress pages on their way to the swap device"),
            ENABLED,
            ["N", "Y"],
        ),
        parameter(
            Knob::choice(COMPRESSOR, compressors, "lzo").help("How pages are compressed"),
            "compressor",
        ),
        parameter(
            Knob::choice(ZPOOL, ["zsmalloc", "zbud", "z3fold"], "zsmalloc")
                .help("How compressed pages are packed"),
            "zpool",
        ),
        parameter(
            Knob::int("max_pool_percent", 1, 100, 20)
                .log()
                .unit("%")
                .help("Largest pool, as a share of all RAM; the rest goes to the swap device"),
            "max_pool_percent",
        ),
        parameter(
            Knob::int("accept_threshold", 0, 100, 90)
                .unit("%")
                .help("A pool that was full takes pages again below this share of its limit"),
            "accept_threshold_percent",
        ),
        parameter(
            Knob::bool("shrinker", false)
                .help("Write cold pages of the pool out under memory pressure"),
            "shrinker_enabled",
        ),
        BoundKnob::from(
            Knob::int(POOL_SHARE, 5, 100, 50).unit("%").help(
                "Largest pool of the workload, as a share of the fast tier (memory.zswap.max)",
            ),
        )
        .when(IS_ON),
        BoundKnob::cgroup(
            Knob::bool("writeback", true).help("Let the workload's pages reach the swap device"),
            "memory.zswap.writeback",
        )
        .when(IS_ON)
        .offer(Offer::Optional),
        // At 0 a cgroup does not swap at all, and its limit kills the workload.
        BoundKnob::file(
            Knob::int("swappiness", 1, 200, 60)
                .help("How much reclaim prefers a program's own pages to the page cache"),
            "/proc/sys/vm/swappiness",
        ),
        BoundKnob::file(
            Knob::int("page_cluster", 0, 6, 3)
                .unit("log2 pages")
                .help("How many neighbours are read in with each page"),
            "/proc/sys/vm/page-cluster",
        ),
        Knob::bool(DAMON_RECLAIM, false)
            .help("Let DAMON page out idle memory of the whole host before there is pressure")
            .into(),
        BoundKnob::from(
            Knob::int(RECLAIM_MIN_AGE, 100, 600_000, 120_000)
                .log()
                .unit("ms")
                .help("How long memory must be idle for DAMON to page it out"),
        )
        .when(DAMON_RECLAIM),
        BoundKnob::from(
            Knob::int(RECLAIM_RATE, 1, 4096, 128)
                .log()
                .unit("MiB/s")
                .help("The most that DAMON tries to page out"),
        )
        .when(DAMON_RECLAIM),
        BoundKnob::from(
            Knob::int(PROACTIVE_RATE, 0, 4096, 0)
                .unit("MiB/s")
                .help("Memory reclaimed from the workload each second through memory.reclaim"),
        )
        .offer(Offer::Optional),
        BoundKnob::from(
            Knob::int(PROACTIVE_SWAPPINESS, 0, 201, 60)
                .help("The swappiness of that reclaim; 201 is `max`, which spares the page cache"),
        )
        .when(format!("{PROACTIVE_RATE} > 0"))
        .offer(Offer::Optional),
    ])
}
