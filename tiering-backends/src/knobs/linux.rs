//! The knobs of the kernel's own tiering: NUMA balancing promotes, and reclaim demotes.
//!
//! The defaults are the kernel's, with promotion and demotion switched on.

use tiertune_search::{Constraint, Knob, Space, SpaceError};

pub fn space() -> Result<Space, SpaceError> {
    let knobs = vec![
        Knob::bool("promotion", true).help("Promote pages on hint faults (numa_balancing = 2)"),
        Knob::bool("demotion", true).help("Let reclaim move cold pages to the slow tier"),
        Knob::int("promote_rate_limit", 1, 65_536, 65_536)
            .log()
            .unit("MiB/s")
            .help("Most memory promoted to each fast node"),
        Knob::int("hot_threshold", 10, 60_000, 1000)
            .log()
            .unit("ms")
            .help("A page is hot if it is touched this soon after its scan"),
        Knob::int("scan_delay", 10, 10_000, 1000)
            .log()
            .unit("ms")
            .help("Wait before a new process is first scanned"),
        Knob::int("scan_period_min", 10, 10_000, 1000)
            .log()
            .unit("ms")
            .help("Shortest time between scans"),
        Knob::int("scan_period_max", 100, 600_000, 60_000)
            .log()
            .unit("ms")
            .help("Longest time between scans; also how often the hot threshold adapts"),
        Knob::int("scan_size", 16, 16_384, 256)
            .log()
            .unit("MiB")
            .help("Memory armed for hint faults in one scan"),
        Knob::int("watermark_scale_factor", 1, 1000, 10)
            .log()
            .unit("1/10000")
            .help("Gap between watermarks, and so the room kept free for promotions"),
        Knob::bool("zone_reclaim", false)
            .help("Reclaim a full fast node before allocating from the slow one"),
        Knob::bool("interleave", false)
            .help("Spread new pages over both tiers by weight; they are then never promoted"),
        Knob::int("fast_weight", 1, 255, 1)
            .log()
            .unit("pages")
            .help("With interleave, each fast node's share of a round"),
        Knob::int("slow_weight", 1, 255, 1)
            .log()
            .unit("pages")
            .help("With interleave, each slow node's share of a round"),
    ];
    let constraints = vec![Constraint::at_most("scan_period_min", "scan_period_max")];
    Space::new(knobs, constraints)
}
