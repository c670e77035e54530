//! The parts of DAMON that came after migration, and how to tell them by reading alone.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use tiertune_probes::Root;
use tiertune_probes::damon::KDAMONDS;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Feature {
    PressureGoal,
    OpsFilters,
    IntervalGoal,
    NodeGoal,
    Destinations,
    CgroupGoal,
    GoalTuner,
    EligibleGoal,
}

/// Each feature's first release, and its file below a kdamond's context.
const FEATURES: [(Feature, (u32, u32), &str); 8] = [
    (Feature::PressureGoal, (6, 9), "schemes/0/quotas/goals"),
    (Feature::OpsFilters, (6, 15), "schemes/0/ops_filters"),
    (
        Feature::IntervalGoal,
        (6, 15),
        "monitoring_attrs/intervals/intervals_goal",
    ),
    (Feature::NodeGoal, (6, 16), "schemes/0/quotas/goals/0/nid"),
    (Feature::Destinations, (6, 17), "schemes/0/dests"),
    (
        Feature::CgroupGoal,
        (6, 19),
        "schemes/0/quotas/goals/0/path",
    ),
    (Feature::GoalTuner, (7, 1), "schemes/0/quotas/goal_tuner"),
    // It is a word that `target_metric` takes, and has no file.
    (Feature::EligibleGoal, (7, 2), "schemes/0/quotas/goals/0/"),
];

impl Feature {
    /// The kernel's release, as its first two numbers.
    pub fn release(root: &Root) -> Option<(u32, u32)> {
        let release: procfs::KernelVersion = root.parse("/proc/sys/kernel/osrelease").ok()?;
        Some((release.major.into(), release.minor.into()))
    }

    /// Those of this kernel. Their files show only in a kdamond that has been set up, which is a
    /// change to the host; without one, the release tells.
    pub fn of(root: &Root) -> BTreeSet<Self> {
        let (context, release) = (format!("{KDAMONDS}/0/contexts/0"), Self::release(root));
        let has = |&(_, since, file): &(Self, (u32, u32), &str)| {
            let by_release = release.is_some_and(|release| release >= since);
            let (folder, name) = file.rsplit_once('/').unwrap_or_default();
            let is_set_up = !name.is_empty() && root.exists(format!("{context}/{folder}"));
            match is_set_up {
                true => root.exists(format!("{context}/{file}")),
                false => by_release,
            }
        };
        FEATURES.into_iter().filter(has).map(|row| row.0).collect()
    }

    /// The first release that has it, such as `6.16`.
    pub fn since(self) -> String {
        let releases = FEATURES.iter().filter(|row| row.0 == self);
        releases
            .map(|(_, (major, minor), _)| format!("{major}.{minor}"))
            .collect()
    }
}
