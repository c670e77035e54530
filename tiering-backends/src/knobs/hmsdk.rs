//! The knobs of HMSDK: one DAMON thread demotes cold regions, and another promotes hot ones.
//!
//! The defaults are HMSDK's. Thresholds count samples and aggregations, as the kernel does,
//! because a percentage rounds down to no samples at all and then calls every region hot.

use tiertune_search::{Constraint, Knob, Space, SpaceError};

use super::linux::DEMOTION;
use crate::binding::{BoundKnob, Knobs, Offer};

pub(crate) const SAMPLE_INTERVAL: &str = "sample_interval";
pub(crate) const AGGREGATION_SAMPLES: &str = "aggregation_samples";
pub(crate) const MIN_REGIONS: &str = "min_regions";
pub(crate) const MAX_REGIONS: &str = "max_regions";
pub(crate) const HOT_ACCESSES: &str = "hot_accesses";
pub(crate) const HOT_AGE: &str = "hot_age";
pub(crate) const COLD_ACCESSES: &str = "cold_accesses";
pub(crate) const COLD_AGE: &str = "cold_age";
pub(crate) const PROMOTE_TIME: &str = "promote_time";
pub(crate) const DEMOTE_TIME: &str = "demote_time";
pub(crate) const PROMOTE_SIZE: &str = "promote_size";
pub(crate) const DEMOTE_SIZE: &str = "demote_size";
pub(crate) const QUOTA_PERIOD: &str = "quota_period";
pub(crate) const APPLY_INTERVAL: &str = "apply_interval";
pub(crate) const AUTO_INTERVALS: &str = "auto_intervals";
pub(crate) const ACCESS_TARGET: &str = "access_target";
pub(crate) const ACCESS_WINDOW: &str = "access_window";
pub(crate) const MIN_SAMPLE_INTERVAL: &str = "min_sample_interval";
pub(crate) const MAX_SAMPLE_INTERVAL: &str = "max_sample_interval";
pub(crate) const PROMOTE_GOAL: &str = "promote_goal";
pub(crate) const PROMOTE_TARGET: &str = "promote_target";
pub(crate) const DEMOTE_GOAL: &str = "demote_goal";
pub(crate) const DEMOTE_TARGET: &str = "demote_target";
pub(crate) const GOAL_TUNER: &str = "goal_tuner";
pub(crate) const INTERLEAVE_HOT: &str = "interleave_hot";
pub(crate) const HOT_FAST_WEIGHT: &str = "hot_fast_weight";
pub(crate) const HOT_SLOW_WEIGHT: &str = "hot_slow_weight";
pub(crate) const KERNEL_DEMOTION: &str = "kernel_demotion";

/// The goal of a quota that the kernel does not adjust.
pub(crate) const NO_GOAL: &str = "none";
pub(crate) const PRESSURE: &str = "some_mem_psi_us";
pub(crate) const NODE_USED: &str = "node_mem_used_bp";
pub(crate) const NODE_FREE: &str = "node_mem_free_bp";
pub(crate) const CGROUP_USED: &str = "node_memcg_used_bp";
pub(crate) const CGROUP_FREE: &str = "node_memcg_free_bp";
pub(crate) const ELIGIBLE: &str = "node_eligible_mem_bp";
pub(crate) const USUAL_TUNER: &str = "consist";

/// The knobs that HMSDK itself sets, and that the model has.
pub fn space() -> Result<Space, SpaceError> {
    let knobs = vec![
        Knob::int(SAMPLE_INTERVAL, 1000, 1_000_000, 100_000)
            .log()
            .unit("us")
            .help("Time between access checks of one page in each region"),
        Knob::int(AGGREGATION_SAMPLES, 2, 200, 20)
            .log()
            .unit("samples")
            .help("Length of an aggregation, after which regions are judged and moved"),
        Knob::int(MIN_REGIONS, 10, 10_000, 100)
            .log()
            .unit("regions")
            .help("Fewest regions that a node is divided into"),
        Knob::int(MAX_REGIONS, 100, 100_000, 10_000)
            .log()
            .unit("regions")
            .help("Most regions that a node is divided into"),
        Knob::int(HOT_ACCESSES, 1, 200, 1)
            .log()
            .unit("samples")
            .help("A region is hot if at least this many samples of an aggregation saw an access"),
        Knob::int(HOT_AGE, 0, 10, 0)
            .unit("aggregations")
            .help("How long a region must stay hot before it is promoted"),
        Knob::int(COLD_ACCESSES, 0, 10, 0)
            .unit("samples")
            .help("A region is cold if at most this many samples of an aggregation saw an access"),
        Knob::int(COLD_AGE, 0, 60, 15)
            .unit("aggregations")
            .help("How long a region must stay cold before it is demoted"),
        Knob::int(PROMOTE_TIME, 10, 20_000, 2000)
            .log()
            .unit("ms")
            .help("Most time spent promoting in a quota period"),
        Knob::int(DEMOTE_TIME, 10, 20_000, 1000)
            .log()
            .unit("ms")
            .help("Most time spent demoting in a quota period"),
        Knob::int(PROMOTE_SIZE, 16, 262_144, 51_200)
            .log()
            .unit("MiB")
            .help("Most memory tried for promotion in a quota period"),
        Knob::int(DEMOTE_SIZE, 16, 262_144, 51_200)
            .log()
            .unit("MiB")
            .help("Most memory tried for demotion in a quota period"),
        Knob::int(QUOTA_PERIOD, 100, 60_000, 20_000)
            .log()
            .unit("ms")
            .help("Time after which the quotas start afresh"),
    ];
    let constraints = vec![
        Constraint::at_most(MIN_REGIONS, MAX_REGIONS),
        Constraint::at_most(HOT_ACCESSES, AGGREGATION_SAMPLES),
        // Otherwise a region could be both, and would bounce between the tiers.
        Constraint::below(COLD_ACCESSES, HOT_ACCESSES),
    ];
    Space::new(knobs, constraints)
}

/// The knobs beyond HMSDK's own. At their defaults they are off; those that then have no effect
/// have the values of damo's `mem_tier.sh`.
pub(crate) fn extras() -> Knobs {
    let optional = |knob: Knob| BoundKnob::from(knob).offer(Offer::Optional);
    let target = |name, default, goal: &str| {
        let knob = Knob::int(name, 1, 10_000, default).unit("1/10000, or us");
        BoundKnob::from(knob.help(format!("The value that `{goal}` aims at")))
            .when(format!("{goal} != '{NO_GOAL}'"))
    };
    let sample_limit = |name, default, help| {
        let knob = Knob::int(name, 1000, 10_000_000, default).log().unit("us");
        optional(knob.help(help)).when(AUTO_INTERVALS)
    };
    let weight = |name, help| {
        let knob = Knob::int(name, 1, 255, 1).log().unit("pages").help(help);
        BoundKnob::from(knob).when(INTERLEAVE_HOT)
    };
    let promote_goals = [NO_GOAL, NODE_USED, CGROUP_USED, ELIGIBLE, PRESSURE];
    let demote_goals = [NO_GOAL, NODE_FREE, CGROUP_FREE, PRESSURE];
    let mut demote_target = target(DEMOTE_TARGET, 50, DEMOTE_GOAL);
    demote_target.knob = demote_target.knob.log();
    let list = vec![
        BoundKnob::file(
            Knob::bool(KERNEL_DEMOTION, false).help("Let reclaim demote pages too"),
            DEMOTION,
        )
        .offer(Offer::Pinned),
        optional(
            Knob::int(APPLY_INTERVAL, 0, 60_000, 0)
                .unit("ms")
                .help("Time between two rounds of moves; 0 is each aggregation"),
        ),
        Knob::bool(AUTO_INTERVALS, false)
            .help("Let the kernel adjust the intervals, starting from `sample_interval`")
            .into(),
        BoundKnob::from(
            Knob::int(ACCESS_TARGET, 10, 10_000, 400)
                .log()
                .unit("1/10000")
                .help("Share of the possible accesses that the adjusted intervals should see"),
        )
        .when(AUTO_INTERVALS),
        optional(
            Knob::int(ACCESS_WINDOW, 1, 100, 3)
                .log()
                .unit("aggregations")
                .help("Time between two adjustments of the intervals"),
        )
        .when(AUTO_INTERVALS),
        sample_limit(
            MIN_SAMPLE_INTERVAL,
            5000,
            "Shortest adjusted sample interval",
        ),
        sample_limit(
            MAX_SAMPLE_INTERVAL,
            10_000_000,
            "Longest adjusted sample interval",
        ),
        Knob::choice(PROMOTE_GOAL, promote_goals, NO_GOAL)
            .help("What the kernel adjusts the promotion quota by, within its limits")
            .into(),
        target(PROMOTE_TARGET, 9970, PROMOTE_GOAL),
        Knob::choice(DEMOTE_GOAL, demote_goals, NO_GOAL)
            .help("What the kernel adjusts the demotion quota by, within its limits")
            .into(),
        demote_target,
        BoundKnob::from(
            Knob::choice(GOAL_TUNER, [USUAL_TUNER, "temporal"], USUAL_TUNER)
                .help("Adjust quotas by feedback, or switch them fully on and off"),
        )
        .when(format!(
            "{PROMOTE_GOAL} != '{NO_GOAL}' or {DEMOTE_GOAL} != '{NO_GOAL}'"
        )),
        optional(Knob::bool(INTERLEAVE_HOT, false).help(
            "Spread the workload's hot pages over both tiers by weight, in place of promoting \
             them and of `promote_goal`; it names a process, so it cannot be applied or exported",
        )),
        weight(HOT_FAST_WEIGHT, "Each fast node's share of the hot pages"),
        weight(HOT_SLOW_WEIGHT, "Each slow node's share of the hot pages"),
    ];
    let constraints = vec![Constraint::at_most(
        MIN_SAMPLE_INTERVAL,
        MAX_SAMPLE_INTERVAL,
    )];
    Knobs { list, constraints }
}
