//! What a trial drops from a file or adds to it. Settings that come to the same go unmentioned.

use std::ops::Range;

use serde_json::Value;

use super::file::{Flag, OtherKeys};
use super::mover::{Mover, read, read_bounds};
use crate::hmsdk::quantity;
use crate::host::{Layout, TierNode};

/// Keys that report on a running kdamond and set nothing.
const READINGS: [&str; 6] = [
    "state",
    "refresh_ms",
    "stats",
    "tried_regions",
    "tried_bytes",
    "effective_sz_bytes",
];

/// damo's defaults that are not zero or empty, as JSON. They are the kernel's too.
const USUAL: [(&str, &str); 4] = [
    ("addr_unit", "1"),
    ("addr_unit", "1 B"),
    ("page_table", "true"),
    ("cpus", "all"),
];

/// A file that watches less than this share of a node has chosen a part of it.
const WHOLE_NODE: f64 = 0.9;

fn is_unset(key: &str, value: &Value) -> bool {
    let is_usual = |text: &str| USUAL.contains(&(key, text));
    match value {
        _ if READINGS.contains(&key) => true,
        Value::Null | Value::Bool(false) => true,
        Value::Bool(true) => is_usual("true"),
        Value::Number(number) => number.as_f64() == Some(0.0) || is_usual(&number.to_string()),
        Value::String(text) => {
            let number = text.split([' ', '%']).next().unwrap_or_default();
            number.is_empty() || number.parse() == Ok(0.0) || is_usual(text)
        }
        Value::Array(items) => items.is_empty(),
        Value::Object(table) => table.iter().all(|(key, value)| is_unset(key, value)),
    }
}

/// A line for each key that is set. `table` is where the keys lie, such as `quotas.`.
pub(super) fn dropped_keys(owner: &str, table: &str, keys: &OtherKeys) -> Vec<String> {
    let set = keys.iter().filter(|(key, value)| !is_unset(key, value));
    let line = |(key, value): (&String, &Value)| {
        let key = key.escape_debug();
        format!(
            "the {owner}'s `{table}{key:.60}` is ignored: {:.160}",
            value.to_string()
        )
    };
    set.map(line).collect()
}

/// What holds on any host.
pub(super) fn of_mover(mover: &Mover) -> Result<Vec<String>, String> {
    let (role, context, scheme) = (mover.role(), mover.context, mover.scheme);
    let mut lines = dropped_keys(role, "", &context.other);
    lines.extend(dropped_keys(role, "", &scheme.other));
    lines.extend(dropped_keys(role, "intervals.", &context.intervals.other));
    for target in &context.targets {
        lines.extend(dropped_keys(role, "targets.", &target.other));
    }
    if let Some(pattern) = &scheme.access_pattern {
        lines.extend(dropped_keys(role, "access_pattern.", &pattern.other));
    }
    if let Some(quotas) = &scheme.quotas {
        lines.extend(dropped_keys(role, "quotas.", &quotas.other));
    }
    let ignored = [operation(mover), pattern(mover)?, priorities(mover)?].concat();
    lines.extend(
        (ignored.into_iter())
            .map(|(key, instead)| format!("the {role}'s {key} is ignored: {instead}")),
    );
    lines.extend(filters(mover));
    Ok(lines)
}

/// Settings with what a trial does in their place.
type Ignored = Vec<(String, &'static str)>;

fn operation(mover: &Mover) -> Ignored {
    let (context, scheme) = (mover.context, mover.scheme);
    let mut ignored = Ignored::new();
    if let Some(ops) = context.ops.as_ref().filter(|ops| *ops != "paddr") {
        ignored.push((
            format!("`ops` {ops:.20?}"),
            "trials watch physical addresses",
        ));
    }
    if (scheme.watermarks.as_ref()).is_some_and(|marks| marks.metric != "none") {
        let instead = "trials act however much memory is free";
        ignored.push(("`watermarks` table".to_owned(), instead));
    }
    ignored
}

fn pattern(mover: &Mover) -> Result<Ignored, String> {
    let mut ignored = Ignored::new();
    let pattern = mover.scheme.access_pattern.as_ref();
    if let Some(sizes) = pattern.and_then(|pattern| pattern.sz_bytes.as_ref()) {
        let [least, most] = read_bounds("sz_bytes", sizes, 1.0, &quantity::size())?;
        let instead = "trials move regions of any size";
        // No region is smaller than a page, or as large as a petabyte.
        if least > 4096.0 {
            ignored.push((format!("`access_pattern.sz_bytes.min` of {least}"), instead));
        }
        if most < 1e15 {
            ignored.push((format!("`access_pattern.sz_bytes.max` of {most}"), instead));
        }
    }
    let [least, most] = mover.accesses.map(super::whole);
    if mover.promotes && most < super::whole(mover.samples()) {
        let key = format!("`nr_accesses.max` of {most} samples");
        ignored.push((key, "trials promote the hottest regions too"));
    }
    if !mover.promotes && least > 0.0 {
        let key = format!("`nr_accesses.min` of {least} samples");
        ignored.push((key, "trials demote idle regions too"));
    }
    let oldest = super::whole(mover.age[1]);
    if oldest < f64::from(u32::MAX) {
        let key = format!("`age.max` of {oldest} aggregations");
        ignored.push((key, "trials move regions however old"));
    }
    Ok(ignored)
}

/// The weights choose among regions when a quota is spent. Only their proportion counts, and the
/// kernel does not use the one for size.
fn priorities(mover: &Mover) -> Result<Ignored, String> {
    let Some(quotas) = mover.scheme.quotas.as_ref().filter(|_| mover.has_quota()) else {
        return Ok(Ignored::new());
    };
    let permil = |weight| read("weights", weight, 1.0, &quantity::percent(10.0));
    let (accesses, age) = match &quotas.weights {
        Some(weights) => (
            permil(&weights.nr_accesses_permil)?,
            permil(&weights.age_permil)?,
        ),
        None => (0.0, 0.0),
    };
    let key = format!("`quotas.weights` table ({accesses} for nr_accesses, {age} for age)");
    let differs = accesses > 0.0 || age == 0.0;
    Ok(Vec::from_iter(
        differs.then_some((key, "trials rank regions by age alone")),
    ))
}

/// Whether the scheme has a filter of this type that skips the pages for which "is of the type"
/// equals `matching`. One that allows the others comes to the same if it is the last.
fn skipping(mover: &Mover, kind: &str, matching: bool) -> Option<usize> {
    let filters = &mover.scheme.filters;
    filters.iter().enumerate().position(|(index, filter)| {
        let allows = filter.allow.as_ref().is_some_and(Flag::is_set);
        filter.filter_type == kind
            && (filter.matching.is_set() == matching) != allows
            && (!allows || index + 1 == filters.len())
    })
}

fn filters(mover: &Mover) -> Vec<String> {
    let role = mover.role();
    let young = skipping(mover, "young", !mover.promotes);
    let kept = [young, skipping(mover, "memcg", false)];
    let filters = mover.scheme.filters.iter().enumerate();
    let mut lines: Vec<String> = filters
        .filter(|(index, _)| !kept.contains(&Some(*index)))
        .map(|(_, filter)| {
            let kind = filter.filter_type.escape_debug().to_string();
            format!("the {role}'s `{kind:.30}` entry in `filters` is ignored")
        })
        .collect();
    if young.is_none() {
        lines.push(format!(
            "trials add HMSDK's `young` filter to the {role}, so each page is checked before it moves"
        ));
    }
    lines
}

/// What concerns the schemes together.
pub(super) fn of_all(movers: &[Mover]) -> Vec<String> {
    let mut lines = Vec::new();
    for (promotes, role, action) in [
        (true, "promoter", "migrate_hot"),
        (false, "demoter", "migrate_cold"),
    ] {
        let alike = || movers.iter().filter(|mover| mover.promotes == promotes);
        if alike().next().is_none() {
            lines.push(format!(
                "the file has no {action} scheme, but trials add a {role} with HMSDK's values"
            ));
        }
        for mover in alike().filter(|mover| mover.has_quota()) {
            let count =
                (alike().filter(|other| other.destination() == mover.destination())).count();
            if count > 1 {
                lines.push(format!(
                    "{count} {role}s with one destination each have a full quota, but trials have \
                     one quota for each node; if they are chunks of one node, raise its quotas \
                     {count} times with `default` in [knobs]"
                ));
            }
        }
    }
    lines
}

/// Where the trials' nodes, addresses and processes are not the file's.
pub(super) fn on_host(movers: &[Mover], layout: &Layout, whole_host: bool) -> Vec<String> {
    let mut lines = Vec::new();
    for mover in movers {
        let role = mover.role();
        let (sources, destinations) = if mover.promotes {
            (&layout.slow, &layout.fast)
        } else {
            (&layout.fast, &layout.slow)
        };
        let ids: Vec<_> = destinations.iter().map(|node| node.id).collect();
        if let Some(node) = mover.destination().filter(|node| !ids.contains(node)) {
            lines.push(format!(
                "the {role}'s `target_nid` {node} is ignored: trials move pages to nodes {ids:?}; \
                 `fast_nodes` and `slow_nodes` choose others"
            ));
        }
        let goal_node = mover
            .goal()
            .and_then(|goal| goal.nid.as_ref()?.value(1.0, &[]).ok());
        if let Some(node) = goal_node.filter(|&node| !layout.fast_ids().contains(&(node as u32))) {
            lines.push(format!(
                "the `nid` {node} of the {role}'s quota goal is ignored: trials watch the fast node"
            ));
        }
        match (skipping(mover, "memcg", false), whole_host) {
            (Some(_), true) => lines.push(format!(
                "the {role}'s `memcg` filter is ignored, since `whole_host` is set"
            )),
            (None, false) => lines.push(format!(
                "trials add a `memcg` filter to the {role}, so only the workload's pages move; \
                 `whole_host = true` moves every process's"
            )),
            _ => {}
        }
        let alike = movers
            .iter()
            .filter(|other| other.promotes == mover.promotes);
        let watched: Vec<_> = alike.flat_map(addresses).collect();
        // A file that has none of a node's addresses was written for another host.
        let is_part =
            |node: &&TierNode| (f64::EPSILON..WHOLE_NODE).contains(&share_in(node, &watched));
        lines.extend(sources.iter().filter(is_part).map(|node| {
            format!(
                "the {role}'s `regions` are ignored: they cover only part of node {}, and trials \
                 watch all of it",
                node.id
            )
        }));
    }
    lines
}

fn addresses(mover: &Mover) -> Vec<Range<f64>> {
    let units = quantity::size();
    let regions = (mover.context.targets.iter()).flat_map(|target| &target.regions);
    let ranges = regions.filter_map(|region| {
        Some(region.start.value(1.0, &units).ok()?..region.end.value(1.0, &units).ok()?)
    });
    ranges.collect()
}

/// The share of the node's RAM that lies in `watched`.
fn share_in(node: &TierNode, watched: &[Range<f64>]) -> f64 {
    let (mut inside, mut all) = (0.0, 0.0);
    for ram in &node.ram {
        let (start, end) = (ram.start as f64, ram.end as f64);
        let overlap = |range: &Range<f64>| (range.end.min(end) - range.start.max(start)).max(0.0);
        inside += watched.iter().map(overlap).sum::<f64>();
        all += end - start;
    }
    inside / all
}
