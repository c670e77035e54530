//! What this kernel's DAMON can do for HMSDK.

use std::collections::BTreeSet;

use tiertune_probes::Root;
use tiertune_search::{Domain, Value};

use crate::BackendError;
use crate::binding::{Knobs, Offer};
use crate::host::{Feature, Layout};
use crate::knobs::hmsdk::*;
use crate::knobs::linux::DEMOTION;

/// The first release whose DAMON can migrate pages.
const FIRST_RELEASE: (u32, u32) = (6, 11);

pub(super) fn check_addresses(layout: &Layout) -> Result<(), BackendError> {
    let Some(node) = layout.nodes().find(|node| node.ram.is_empty()) else {
        return Ok(());
    };
    Err(BackendError::not_ready(
        format!(
            "the addresses of node {} are in neither sysfs nor /proc/zoneinfo",
            node.id
        ),
        "leave it out with `fast_nodes` and `slow_nodes`",
    ))
}

/// Tells an old kernel by reading alone, or says that it cannot. The sure test needs a kdamond,
/// and comes with the first.
pub(super) fn check_migration(root: &Root) -> Result<Option<String>, BackendError> {
    if Feature::release(root).is_none_or(|release| release >= FIRST_RELEASE) {
        return Ok(None);
    }
    // Vendors port the feature to older releases, and the kernel's symbols then show it.
    let symbols = root.read("/proc/kallsyms");
    if symbols.is_ok_and(|symbols| !symbols.contains(" target_nid_store")) {
        let release = root.read("/proc/sys/kernel/osrelease")?;
        return Err(BackendError::not_ready(
            format!("the DAMON of Linux {release} lacks migrate_hot, migrate_cold and target_nid"),
            "boot Linux 6.11 or later",
        ));
    }
    let notice = "cannot verify that this DAMON has migrate_hot (Linux 6.11) until the first trial";
    Ok(Some(notice.to_owned()))
}

/// Promotion can fill the fast node, and then only swap or demotion lets reclaim make room.
pub(super) fn warn_of_full_node(root: &Root, knobs: &Knobs) -> Option<String> {
    let demotes = knobs.get(KERNEL_DEMOTION)?.knob.default == Value::Bool(true);
    // The first line is a heading.
    let swaps = root.read("/proc/swaps").ok()?.lines().count() > 1;
    (!demotes && !swaps).then(|| {
        format!(
            "there is no swap and {DEMOTION} is off, so an allocation that needs the fast node \
             may be killed once promotion has filled it; `knobs.{KERNEL_DEMOTION}.value = true` \
             prevents that"
        )
    })
}

/// Leaves out the knobs and the goals that the kernel lacks, and names each default that is lost.
pub(super) fn fit(knobs: &mut Knobs, features: &BTreeSet<Feature>) -> Vec<String> {
    let mut notices = Vec::new();
    let needs = |feature: Feature| format!("it needs the DAMON of Linux {}", feature.since());
    let goals = [
        (PRESSURE, Feature::PressureGoal),
        (NODE_USED, Feature::NodeGoal),
        (NODE_FREE, Feature::NodeGoal),
        (CGROUP_USED, Feature::CgroupGoal),
        (CGROUP_FREE, Feature::CgroupGoal),
        (ELIGIBLE, Feature::EligibleGoal),
    ];
    for bound in knobs.named(&[PROMOTE_GOAL, DEMOTE_GOAL]) {
        for (goal, feature) in goals.iter().filter(|(_, own)| !features.contains(own)) {
            if let Domain::Choice(choices) = &mut bound.knob.domain {
                choices.retain(|choice| *choice != Value::from(*goal));
            }
            if bound.knob.default == Value::from(*goal) {
                bound.knob.default = NO_GOAL.into();
                notices.push(format!("leaving out the goal {goal}: {}", needs(*feature)));
            }
        }
        // Pressure alone says little about tiers.
        if !features.contains(&Feature::NodeGoal) && bound.knob.default == NO_GOAL.into() {
            bound.offer = Offer::Optional;
        }
    }
    for (name, feature) in [
        (AUTO_INTERVALS, Feature::IntervalGoal),
        (PROMOTE_GOAL, Feature::PressureGoal),
        (DEMOTE_GOAL, Feature::PressureGoal),
        (GOAL_TUNER, Feature::GoalTuner),
        (INTERLEAVE_HOT, Feature::Destinations),
    ] {
        for bound in knobs
            .named(&[name])
            .filter(|_| !features.contains(&feature))
        {
            bound.offer = Offer::Absent(needs(feature));
            if bound.knob.default == Value::Bool(true) {
                bound.knob.default = false.into();
                bound.offer = Offer::Unavailable(needs(feature));
            }
        }
    }
    notices
}
