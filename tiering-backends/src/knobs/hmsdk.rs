//! The knobs of HMSDK: one DAMON thread demotes cold regions, and another promotes hot ones.
//!
//! The defaults are HMSDK's. Thresholds count samples and aggregations, as the kernel does,
//! because a percentage rounds down to no samples at all and then calls every region hot.

use tiertune_search::{Constraint, Knob, Space, SpaceError};

pub fn space() -> Result<Space, SpaceError> {
    let knobs = vec![
        Knob::int("sample_interval", 1000, 1_000_000, 100_000)
            .log()
            .unit("us")
            .help("Time between access checks of one page in each region"),
        Knob::int("aggregation_samples", 2, 200, 20)
            .log()
            .unit("samples")
            .help("Length of an aggregation, after which regions are judged and moved"),
        Knob::int("min_regions", 10, 10_000, 100)
            .log()
            .unit("regions")
            .help("Fewest regions that a node is divided into"),
        Knob::int("max_regions", 100, 100_000, 10_000)
            .log()
            .unit("regions")
            .help("Most regions that a node is divided into"),
        Knob::int("hot_accesses", 1, 200, 1)
            .log()
            .unit("samples")
            .help("A region is hot if at least this many samples of an aggregation saw an access"),
        Knob::int("hot_age", 0, 10, 0)
            .unit("aggregations")
            .help("How long a region must stay hot before it is promoted"),
        Knob::int("cold_accesses", 0, 10, 0)
            .unit("samples")
            .help("A region is cold if at most this many samples of an aggregation saw an access"),
        Knob::int("cold_age", 0, 60, 15)
            .unit("aggregations")
            .help("How long a region must stay cold before it is demoted"),
        Knob::int("promote_time", 10, 20_000, 2000)
            .log()
            .unit("ms")
            .help("Most time spent promoting in a quota period"),
        Knob::int("demote_time", 10, 20_000, 1000)
            .log()
            .unit("ms")
            .help("Most time spent demoting in a quota period"),
        Knob::int("promote_size", 16, 262_144, 51_200)
            .log()
            .unit("MiB")
            .help("Most memory tried for promotion in a quota period"),
        Knob::int("demote_size", 16, 262_144, 51_200)
            .log()
            .unit("MiB")
            .help("Most memory tried for demotion in a quota period"),
        Knob::int("quota_period", 100, 60_000, 20_000)
            .log()
            .unit("ms")
            .help("Time after which the quotas start afresh"),
    ];
    let constraints = vec![
        Constraint::at_most("min_regions", "max_regions"),
        Constraint::at_most("hot_accesses", "aggregation_samples"),
        // Otherwise a region could be both, and would bounce between the tiers.
        Constraint::below("cold_accesses", "hot_accesses"),
    ];
    Space::new(knobs, constraints)
}
