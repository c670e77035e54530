//! The files behind zswap's knobs.

use tiertune_input::Bytes;
use tiertune_search::Config;

use crate::BackendError;
use crate::host::{Cgroup, Layout, Plan, Step, Values};

pub(super) const ENABLED: &str = "/sys/module/zswap/parameters/enabled";
pub(super) const RECLAIM_ENABLED: &str = "/sys/module/damon_reclaim/parameters/enabled";
const RECLAIM: &str = "/sys/module/damon_reclaim/parameters";

/// The knobs that have one file each.
pub(super) const FILES: [(&str, &str); 7] = [
    ("compressor", "/sys/module/zswap/parameters/compressor"),
    ("zpool", "/sys/module/zswap/parameters/zpool"),
    (
        "max_pool_percent",
        "/sys/module/zswap/parameters/max_pool_percent",
    ),
    ("shrinker", "/sys/module/zswap/parameters/shrinker_enabled"),
    ("swappiness", "/proc/sys/vm/swappiness"),
    ("page_cluster", "/proc/sys/vm/page-cluster"),
    ("mglru", "/sys/kernel/mm/lru_gen/enabled"),
];

pub(crate) fn plan(layout: &Layout, config: &Config, cgroup: Cgroup) -> Result<Plan, BackendError> {
    let values = Values::check(&super::knobs::space()?, layout, config)?;
    let mut plan = Plan::default();
    // Until zswap has first been enabled it takes any name, and then falls back in silence.
    plan.set(ENABLED, "Y");
    for (knob, path) in FILES {
        if let Some(text) = values.text(knob, ["N", "Y"]) {
            plan.set(path, text);
        }
    }
    if let Some(size) = values.fast_size {
        plan.confine(cgroup);
        plan.set(cgroup.file("memory.max"), size.0);
    }
    if let Some(wanted) = values.flag("damon_reclaim") {
        // It reads its parameters only when it starts.
        plan.set(RECLAIM_ENABLED, "N");
        if wanted {
            start_reclaim(&mut plan, &values);
        }
    }
    Ok(plan)
}

fn start_reclaim(plan: &mut Plan, values: &Values) {
    let file = |name| format!("{RECLAIM}/{name}");
    // Starting fills these in with the largest range of RAM.
    plan.steps.extend(
        ["monitor_region_start", "monitor_region_end"]
            .map(file)
            .map(Step::Keep),
    );
    if let Some(milliseconds) = values.number("reclaim_min_age") {
        plan.set(file("min_age"), milliseconds * 1000);
    }
    if let Some(mib) = values.number("reclaim_rate") {
        plan.set(file("quota_sz"), Bytes::mib(mib).0);
        plan.set(file("quota_reset_interval_ms"), 1000);
    }
    // Its watermarks look at the whole host, which has plenty free while the cgroup is full.
    for (mark, permil) in [
        ("wmarks_high", 1000),
        ("wmarks_mid", 1000),
        ("wmarks_low", 0),
    ] {
        plan.set(file(mark), permil);
    }
    plan.set(RECLAIM_ENABLED, "Y");
}
