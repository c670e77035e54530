//! The knobs of the kernel's own tiering: NUMA balancing promotes, and reclaim demotes.
//!
//! The defaults are the kernel's, with promotion and demotion switched on. On a host, that host's
//! own values take their place.

use tiertune_search::{Constraint, Knob, Space, SpaceError};

use crate::binding::{BoundKnob, Knobs, Offer};
pub(crate) use crate::host::DEMOTION;

pub(crate) const BALANCING: &str = "/proc/sys/kernel/numa_balancing";
const SCANNER: &str = "/sys/kernel/debug/sched/numa_balancing";

pub(crate) const PROMOTES: &str = "promotion";
pub(crate) const DEMOTES: &str = "demotion";
pub(crate) const BALANCES: &str = "socket_balancing";
pub(crate) const WATERMARK_GAP: &str = "watermark_scale_factor";
pub(crate) const ZONE_RECLAIM: &str = "zone_reclaim";
pub(crate) const INTERLEAVES: &str = "interleave";
pub(crate) const AUTO_WEIGHTS: &str = "auto_weights";
pub(crate) const FAST_WEIGHT: &str = "fast_weight";
pub(crate) const SLOW_WEIGHT: &str = "slow_weight";
pub(crate) const SCAN_DELAY: &str = "scan_delay";
pub(crate) const SCAN_PERIOD_MIN: &str = "scan_period_min";
const SCAN_PERIOD_MAX: &str = "scan_period_max";

/// The knobs that the model has.
pub fn space() -> Result<Space, SpaceError> {
    let mut knobs = tiering();
    knobs.extend(interleave());
    knobs.space(|_| false)
}

pub(crate) fn tiering() -> Knobs {
    let scanner = |knob: Knob, file: &str| {
        BoundKnob::file(knob.log(), format!("{SCANNER}/{file}")).when(PROMOTES)
    };
    let list = vec![
        Knob::bool(PROMOTES, true)
            .help("Promote pages on hint faults (2 in numa_balancing)")
            .into(),
        BoundKnob::file(
            Knob::bool(DEMOTES, true).help("Let reclaim move cold pages to the slow tier"),
            DEMOTION,
        ),
        BoundKnob::from(
            Knob::bool(BALANCES, false)
                .help("Move pages towards the CPUs that use them (1 in numa_balancing)"),
        )
        .offer(Offer::Optional),
        BoundKnob::file(
            Knob::int("promote_rate_limit", 1, 65_536, 65_536)
                .log()
                .unit("MiB/s")
                .help("Most memory promoted to each fast node"),
            "/proc/sys/kernel/numa_balancing_promote_rate_limit_MBps",
        )
        .when(PROMOTES),
        scanner(
            Knob::int("hot_threshold", 10, 60_000, 1000)
                .unit("ms")
                .help("A page is hot if it is touched this soon after its scan"),
            "hot_threshold_ms",
        ),
        scanner(
            Knob::int(SCAN_DELAY, 10, 10_000, 1000)
                .unit("ms")
                .help("Wait before a new process is first scanned"),
            "scan_delay_ms",
        ),
        scanner(
            Knob::int(SCAN_PERIOD_MIN, 10, 10_000, 1000)
                .unit("ms")
                .help("Shortest time between scans"),
            "scan_period_min_ms",
        ),
        scanner(
            Knob::int(SCAN_PERIOD_MAX, 100, 600_000, 60_000)
                .unit("ms")
                .help("Longest time between scans; also how often the hot threshold adapts"),
            "scan_period_max_ms",
        ),
        scanner(
            Knob::int("scan_size", 16, 16_384, 256)
                .unit("MiB")
                .help("Memory armed for hint faults in one scan"),
            "scan_size_mb",
        ),
        BoundKnob::file(
            Knob::int(WATERMARK_GAP, 1, 1000, 10)
                .log()
                .unit("1/10000")
                .help("Gap between watermarks, and so the room kept free for promotions"),
            "/proc/sys/vm/watermark_scale_factor",
        ),
        // Without the bits for writing and unmapping, it would pass over a program's own pages.
        BoundKnob::flag(
            Knob::bool(ZONE_RECLAIM, false)
                .help("Reclaim a full fast node before allocating from the slow one"),
            "/proc/sys/vm/zone_reclaim_mode",
            ["0", "7"],
        ),
    ];
    let constraints = vec![Constraint::at_most(SCAN_PERIOD_MIN, SCAN_PERIOD_MAX)];
    Knobs { list, constraints }
}

pub(crate) fn interleave() -> Knobs {
    let weight = |name, help| {
        let knob = Knob::int(name, 1, 255, 1).log().unit("pages").help(help);
        BoundKnob::from(knob).when(INTERLEAVES)
    };
    Knobs::from(vec![
        Knob::bool(INTERLEAVES, false)
            .help("Spread new pages over both tiers by weight; they are then never promoted")
            .into(),
        BoundKnob::from(
            Knob::bool(AUTO_WEIGHTS, false)
                .help("Let the kernel set the weights from the firmware's bandwidths"),
        )
        .when(INTERLEAVES)
        .offer(Offer::Optional),
        weight(FAST_WEIGHT, "Each fast node's share of a round"),
        weight(SLOW_WEIGHT, "Each slow node's share of a round"),
    ])
}
