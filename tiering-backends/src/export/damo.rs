//! The JSON that `damo start` takes.

use serde_json::{Value, json};

use crate::host::{Monitor, Scheme, Target};

pub(super) fn file(monitors: &[Monitor]) -> String {
    let kdamonds: Value = monitors.iter().map(kdamond).collect();
    format!("{:#}\n", json!({ "kdamonds": kdamonds }))
}

fn kdamond(monitor: &Monitor) -> Value {
    let kdamond = &monitor.kdamond;
    let mut intervals = json!({
        "sample_us": kdamond.sample_us,
        "aggr_us": kdamond.aggregation_us,
        "ops_update_us": kdamond.update_us,
    });
    if let Some(goal) = &monitor.interval_goal {
        intervals["intervals_goal"] = json!(goal);
    }
    let targets: Value = match &kdamond.target {
        Target::Physical(ranges) => json!([{ "pid": null, "regions": ranges }]),
        Target::Processes(pids) => pids
            .iter()
            .map(|pid| json!({ "pid": pid, "regions": [] }))
            .collect(),
    };
    json!({ "contexts": [{
        "ops": kdamond.operations(),
        "targets": targets,
        "intervals": intervals,
        "nr_regions": { "min": kdamond.regions.start(), "max": kdamond.regions.end() },
        "schemes": [scheme(monitor)],
    }]})
}

fn scheme(monitor: &Monitor) -> Value {
    let scheme = &monitor.kdamond.scheme;
    // Bare numbers would be percentages and microseconds, which damo rounds down.
    let bounds = |min: u32, max: u32, unit: &str| json!({ "min": format!("{min} {unit}"), "max": format!("{max} {unit}") });
    let filters = monitor.filters().into_iter().map(|filter| {
        json!({
            "filter_type": filter.kind,
            "matching": filter.matching,
            "memcg_path": filter.cgroup,
        })
    });
    let mut scheme = json!({
        "action": scheme.action.name(),
        "target_nid": scheme.action.destination(),
        "access_pattern": {
            "sz_bytes": { "min": scheme.min_size, "max": "max" },
            "nr_accesses": bounds(*scheme.accesses.start(), *scheme.accesses.end(), "samples"),
            "age": bounds(scheme.min_age, Scheme::MAX_AGE, "aggr_intervals"),
        },
        "apply_interval_us": monitor.apply_interval_us,
        "quotas": {
            "time_ms": scheme.quota.time_ms,
            "sz_bytes": scheme.quota.size,
            "reset_interval_ms": scheme.quota.period_ms,
            "weights": {
                "sz_permil": 0,
                "nr_accesses_permil": 0,
                "age_permil": scheme.quota.age_permil,
            },
        },
        "filters": filters.collect::<Value>(),
    });
    if let Some(goal) = &monitor.goal {
        scheme["quotas"]["goals"] = json!([{
            "metric": goal.metric,
            "target_value": goal.target,
            "current_value": 0,
            "nid": goal.node,
            "memcg_path": goal.cgroup,
        }]);
        if let Some(tuner) = &goal.tuner {
            scheme["quotas"]["goal_tuner"] = json!(tuner);
        }
    }
    scheme
}
