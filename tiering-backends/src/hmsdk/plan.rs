//! HMSDK's kdamonds for a configuration.

use std::ops::RangeInclusive;

use tiertune_input::Bytes;
use tiertune_probes::topology::NodeId;
use tiertune_search::SpaceError;

use crate::BackendError;
use crate::host::{
    Action, Feature, Goal, Group, IntervalGoal, Kdamond, Monitor, Operation, Quota, Scheme, Target,
    TierNode,
};
use crate::knobs::hmsdk::*;
use crate::mechanism::Scene;
use crate::plan::Plan;

// What HMSDK sets besides the knobs.
const UPDATE_US: u64 = 20_000_000;
const SMALLEST_REGION: Bytes = Bytes::kib(4);
const AGE_PERMIL: u32 = 10;
/// A process's mappings change more often than a node's addresses.
const PROCESS_UPDATE_US: u64 = 1_000_000;
const WHOLE_BP: u64 = 10_000;

/// The knobs of one direction.
struct Direction {
    age: &'static str,
    time: &'static str,
    size: &'static str,
    goal: &'static str,
    target: &'static str,
}

const DEMOTE: Direction = Direction {
    age: COLD_AGE,
    time: DEMOTE_TIME,
    size: DEMOTE_SIZE,
    goal: DEMOTE_GOAL,
    target: DEMOTE_TARGET,
};
const PROMOTE: Direction = Direction {
    age: HOT_AGE,
    time: PROMOTE_TIME,
    size: PROMOTE_SIZE,
    goal: PROMOTE_GOAL,
    target: PROMOTE_TARGET,
};

/// A demoter for each fast node, then a promoter for each slow one.
pub(super) fn plan(scene: &Scene, whole_host: bool, plan: &mut Plan) -> Result<(), BackendError> {
    let layout = scene.unheld.unwrap_or(&scene.survey.layout);
    let cold = 0..=count(scene, COLD_ACCESSES)?;
    let hot = count(scene, HOT_ACCESSES)?..=count(scene, AGGREGATION_SAMPLES)?;
    let mut monitors = Vec::new();
    for node in &layout.fast {
        let action = Action::MigrateCold(node.partner);
        monitors.push(monitor(scene, node, action, cold.clone())?);
    }
    for node in &layout.slow {
        let action = Action::MigrateHot(node.partner);
        monitors.push(monitor(scene, node, action, hot.clone())?);
    }
    for monitor in monitors.iter_mut().filter(|_| !whole_host) {
        monitor.cgroup = Some(scene.group.name().to_owned());
    }
    if scene.values.bool(INTERLEAVE_HOT)? {
        monitors.truncate(layout.fast.len() + 1);
        (monitors.last_mut()).map_or(Ok(()), |promoter| interleave(scene, promoter))?;
    }

    scene.write_knobs(plan);
    // DAMON looks the cgroup up when it starts, so that must come first.
    if !whole_host {
        plan.confine(scene.group);
    }
    plan.pause_damon_stat(scene.survey);
    plan.operations.push(Operation::Kdamonds(monitors));
    Ok(())
}

/// The declared ranges lie far below 2^32.
fn count(scene: &Scene, knob: &str) -> Result<u32, SpaceError> {
    scene.number(knob).map(|number| number as u32)
}

fn monitor(
    scene: &Scene,
    node: &TierNode,
    action: Action,
    accesses: RangeInclusive<u32>,
) -> Result<Monitor, SpaceError> {
    let (direction, fast_node) = match action {
        Action::MigrateCold(_) => (&DEMOTE, node.id),
        _ => (&PROMOTE, node.partner),
    };
    let sample_us = scene.number(SAMPLE_INTERVAL)?;
    let kdamond = Kdamond {
        target: Target::Physical(node.ram.clone()),
        sample_us,
        aggregation_us: sample_us * scene.number(AGGREGATION_SAMPLES)?,
        update_us: UPDATE_US,
        regions: scene.number(MIN_REGIONS)?..=scene.number(MAX_REGIONS)?,
        scheme: Scheme {
            action,
            min_size: SMALLEST_REGION,
            accesses,
            min_age: count(scene, direction.age)?,
            quota: Quota {
                time_ms: scene.number(direction.time)?,
                size: Bytes::mib(scene.number(direction.size)?),
                period_ms: scene.number(QUOTA_PERIOD)?,
                age_permil: AGE_PERMIL,
            },
            cgroup: None,
        },
    };
    let interval_goal = IntervalGoal {
        access_bp: scene.number(ACCESS_TARGET)?,
        aggrs: scene.number(ACCESS_WINDOW)?,
        min_sample_us: scene.number(MIN_SAMPLE_INTERVAL)?,
        max_sample_us: scene.number(MAX_SAMPLE_INTERVAL)?,
    };
    Ok(Monitor {
        apply_interval_us: scene.number(APPLY_INTERVAL)? * 1000,
        interval_goal: scene.values.bool(AUTO_INTERVALS)?.then_some(interval_goal),
        goal: goal(scene, direction, fast_node)?,
        ops_filters: scene.survey.damon.contains(&Feature::OpsFilters),
        ..kdamond.into()
    })
}

fn goal(scene: &Scene, direction: &Direction, node: NodeId) -> Result<Option<Goal>, SpaceError> {
    let metric = scene.values.choice(direction.goal)?;
    if metric == NO_GOAL {
        return Ok(None);
    }
    // The kernel takes these shares of the whole node, and held memory counts as used.
    let share = unheld_share(scene, node);
    let scaled = |bp: u64| ((bp as f64 * share).round() as u64).max(1);
    let target = match (metric, scene.number(direction.target)?) {
        (NODE_FREE | CGROUP_USED, bp) => scaled(bp),
        (NODE_USED | CGROUP_FREE, bp) if bp < WHOLE_BP => WHOLE_BP - scaled(WHOLE_BP - bp),
        (_, target) => target,
    };
    let tuner = scene.values.choice(GOAL_TUNER)?;
    let of_cgroup = |group: &Group| group.name().to_owned();
    Ok(Some(Goal {
        metric: metric.to_owned(),
        target,
        node: (metric != PRESSURE).then_some(node),
        cgroup: matches!(metric, CGROUP_USED | CGROUP_FREE).then(|| of_cgroup(scene.group)),
        tuner: (tuner != USUAL_TUNER).then(|| tuner.to_owned()),
    }))
}

/// The part of a fast node that a trial leaves.
fn unheld_share(scene: &Scene, node: NodeId) -> f64 {
    let nodes = &scene.survey.layout.fast;
    let ranges = nodes
        .iter()
        .filter(|own| own.id == node)
        .flat_map(|own| &own.ram);
    let whole: f64 = ranges
        .map(|range| range.end.saturating_sub(range.start) as f64)
        .sum();
    let size = scene.fast_size.filter(|_| !scene.is_deployment());
    size.map_or(1.0, |size| {
        (size.as_f64() / nodes.len() as f64 / whole).min(1.0)
    })
}

/// Turns a promoter into one that spreads the workload's hot pages. Only `vaddr` takes weights.
fn interleave(scene: &Scene, promoter: &mut Monitor) -> Result<(), BackendError> {
    if scene.is_deployment() {
        return Err(BackendError::spec(format!(
            "with `{INTERLEAVE_HOT}` DAMON watches one process, so these settings cannot be left \
             in force; `tiertune tune --dry-run` lists the writes"
        )));
    }
    let layout = &scene.survey.layout;
    for (knob, nodes) in [
        (HOT_FAST_WEIGHT, &layout.fast),
        (HOT_SLOW_WEIGHT, &layout.slow),
    ] {
        let weight = scene.number(knob)?;
        (promoter.destinations).extend(nodes.iter().map(|node| (node.id, weight)));
    }
    promoter.kdamond.target = Target::Processes(Vec::new());
    promoter.kdamond.update_us = PROCESS_UPDATE_US;
    // A goal for the fast node would fight the weights, and the kernel refuses some with `vaddr`.
    (promoter.cgroup, promoter.goal) = (None, None);
    Ok(())
}
