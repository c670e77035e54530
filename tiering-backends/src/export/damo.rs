//! The JSON that `damo start` takes.

use serde_json::{Value, json};

use crate::host::{Kdamond, Plan, Scheme, Step, Target};

pub(super) fn file(plan: &Plan) -> String {
    let kdamonds = plan.steps.iter().flat_map(|step| match step {
        Step::Kdamonds(kdamonds) => kdamonds.as_slice(),
        _ => &[],
    });
    format!(
        "{:#}\n",
        json!({ "kdamonds": kdamonds.map(kdamond).collect::<Value>() })
    )
}

fn kdamond(kdamond: &Kdamond) -> Value {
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
        "intervals": {
            "sample_us": kdamond.sample_us,
            "aggr_us": kdamond.aggregation_us,
            "ops_update_us": kdamond.update_us,
        },
        "nr_regions": { "min": kdamond.regions.start(), "max": kdamond.regions.end() },
        "schemes": [scheme(&kdamond.scheme)],
    }]})
}

fn scheme(scheme: &Scheme) -> Value {
    // Bare numbers would be percentages and microseconds, which damo rounds down.
    let bounds = |min: u32, max: u32, unit: &str| json!({ "min": format!("{min} {unit}"), "max": format!("{max} {unit}") });
    let filters = scheme.filters().into_iter().map(|filter| {
        json!({
            "filter_type": filter.kind,
            "matching": filter.matching,
            "memcg_path": filter.cgroup.map(|cgroup| cgroup.name()),
        })
    });
    json!({
        "action": scheme.action.name(),
        "target_nid": scheme.action.destination(),
        "access_pattern": {
            "sz_bytes": { "min": scheme.min_size, "max": "max" },
            "nr_accesses": bounds(*scheme.accesses.start(), *scheme.accesses.end(), "samples"),
            "age": bounds(scheme.min_age, Scheme::MAX_AGE, "aggr_intervals"),
        },
        "apply_interval_us": 0,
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
    })
}
