//! The files behind the knobs of the kernel's own tiering.

use tiertune_search::Config;

use crate::host::{Layout, Plan, Values};
use crate::{BackendError, knobs};

pub(crate) const BALANCING: &str = "/proc/sys/kernel/numa_balancing";
pub(crate) const DEMOTION: &str = "/sys/kernel/mm/numa/demotion_enabled";
pub(super) const SCANNER: &str = "/sys/kernel/debug/sched/numa_balancing";
pub(super) const WEIGHTS: &str = "/sys/kernel/mm/mempolicy/weighted_interleave";

/// Knobs and their files below [`SCANNER`].
pub(super) const SCANNER_FILES: [(&str, &str); 5] = [
    ("hot_threshold", "hot_threshold_ms"),
    ("scan_delay", "scan_delay_ms"),
    ("scan_period_min", "scan_period_min_ms"),
    ("scan_period_max", "scan_period_max_ms"),
    ("scan_size", "scan_size_mb"),
];

/// Knobs, their files, and what `true` is written as. Promotion comes last, when all is set for it.
pub(super) const FILES: [(&str, &str, &str); 5] = [
    (
        "promote_rate_limit",
        "/proc/sys/kernel/numa_balancing_promote_rate_limit_MBps",
        "",
    ),
    (
        "watermark_scale_factor",
        "/proc/sys/vm/watermark_scale_factor",
        "",
    ),
    // Without the bits for writing and unmapping, it would pass over a program's own pages.
    ("zone_reclaim", "/proc/sys/vm/zone_reclaim_mode", "7"),
    ("demotion", DEMOTION, "1"),
    ("promotion", BALANCING, "2"),
];

pub(super) fn interleaves(config: &Config) -> bool {
    config.bool("interleave").unwrap_or(false)
}

pub(crate) fn plan(layout: &Layout, config: &Config) -> Result<Plan, BackendError> {
    let values = Values::check(&knobs::linux::space()?, layout, config)?;
    let mut plan = Plan::default();
    for (knob, file) in SCANNER_FILES {
        if let Some(number) = values.number(knob) {
            plan.set(format!("{SCANNER}/{file}"), number);
        }
    }
    if interleaves(config) {
        layout.require_nodes()?;
        for (knob, nodes) in [("fast_weight", &layout.fast), ("slow_weight", &layout.slow)] {
            for node in nodes {
                plan.set(
                    format!("{WEIGHTS}/node{}", node.id),
                    values.number(knob).unwrap_or(1),
                );
            }
        }
        let nodes: Vec<String> = layout.nodes().map(|node| node.id.to_string()).collect();
        plan.advice.push(format!(
            "start the workload with `numactl --weighted-interleave={}`",
            nodes.join(",")
        ));
    }
    for (knob, path, on) in FILES {
        if let Some(text) = values.text(knob, ["0", on]) {
            plan.set(path, text);
        }
    }
    plan.mention_holding(&values);
    Ok(plan)
}
