//! Reclaim before there is pressure: by DAMON's module, or through the cgroup's `memory.reclaim`.

use std::io::ErrorKind;
use std::time::Duration;

use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::damon::{STAT_ENABLED, Status};
use tiertune_probes::topology::Topology;

use super::knobs::*;
use crate::binding::{Knobs, Offer};
use crate::host::{Operation, setting};
use crate::mechanism::{Companion, Scene};
use crate::plan::Plan;
use crate::site::Site;
use crate::worker::Worker;
use crate::{BackendError, Metrics};

pub(crate) const ENABLED: &str = "/sys/module/damon_reclaim/parameters/enabled";
const MODULE: &str = "/sys/module/damon_reclaim/parameters";
const TIME_QUOTA: &str = "/sys/module/damon_reclaim/parameters/quota_ms";
const ONLY_ANONYMOUS: u64 = 201;

/// Leaves out DAMON's knobs where its module is missing, or DAMON is in use.
pub(super) fn survey(site: &mut Site, knobs: &mut Knobs) {
    site.found(STAT_ENABLED);
    site.found(TIME_QUOTA);
    let found = site.found(ENABLED);
    let Some(root) = site.root() else {
        return;
    };
    let nodes = Topology::read(root).unwrap_or_default().nodes;
    let ranges = nodes.into_iter().flat_map(|node| node.ram);
    site.survey.ram = ranges.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end));

    let mut status = Status::read(root).ok().flatten().unwrap_or_default();
    status.kdamonds.retain(|kdamond| kdamond.running);
    status.modules = Status::enabled_modules(root);
    if found.as_deref() == Some("N") {
        status.modules.retain(|module| *module != "damon_reclaim");
    }
    let obstacle = match found {
        None => Some("this kernel is built without CONFIG_DAMON_RECLAIM".to_owned()),
        Some(_) => (status.owner()).map(|owner| format!("DAMON is in use by {owner}")),
    };
    if let Some(reason) = obstacle {
        let names = [DAMON_RECLAIM, RECLAIM_MIN_AGE, RECLAIM_RATE];
        knobs.offer(&names, Offer::Unavailable(reason));
    }
}

pub(super) fn plan(scene: &Scene, plan: &mut Plan) -> Result<(), BackendError> {
    if let Some(request) = request(scene)? {
        plan.confine(scene.group);
        let file = scene.group.file("memory.reclaim");
        plan.before
            .push(format!("each second, ask {file} for {request}"));
        let repeat = format!("while sleep 1; do echo {request} > {file}; done 2> /dev/null &");
        plan.daemon.push(repeat);
    }
    let Ok(is_wanted) = scene.given.bool(DAMON_RECLAIM) else {
        return Ok(());
    };
    // It reads its parameters only when it starts.
    plan.set(ENABLED, "N");
    if !is_wanted {
        return Ok(());
    }
    let file = |name| format!("{MODULE}/{name}");
    let [start, end] = ["monitor_region_start", "monitor_region_end"].map(file);
    match &scene.survey.ram {
        Some(ram) => {
            plan.set(start, ram.start);
            plan.set(end, ram.end);
        }
        // Starting fills them in, with the largest range of RAM alone.
        None => {
            (plan.operations).extend([start, end].map(|path| Operation::Keep { path, found: None }))
        }
    }
    plan.set(file("min_age"), scene.number(RECLAIM_MIN_AGE)? * 1000);
    // Of the quotas of time and of size the tighter wins, so only one is set.
    if scene.found(TIME_QUOTA).is_some() {
        plan.set(TIME_QUOTA, 0);
    }
    plan.set(file("quota_sz"), Bytes::mib(scene.number(RECLAIM_RATE)?).0);
    plan.set(file("quota_reset_interval_ms"), 1000);
    // Its watermarks look at the whole host, which has plenty free while the cgroup is full.
    for (mark, permil) in [
        ("wmarks_high", 1000),
        ("wmarks_mid", 1000),
        ("wmarks_low", 0),
    ] {
        plan.set(file(mark), permil);
    }
    plan.pause_damon_stat(scene.survey);
    plan.set(ENABLED, "Y");
    Ok(())
}

/// What is written to `memory.reclaim` each second, if anything is.
fn request(scene: &Scene) -> Result<Option<String>, BackendError> {
    let rate = scene.number(PROACTIVE_RATE)?;
    let swappiness = match scene.given.int(PROACTIVE_SWAPPINESS).map(i64::unsigned_abs) {
        Ok(ONLY_ANONYMOUS) => " swappiness=max".to_owned(),
        Ok(swappiness) => format!(" swappiness={swappiness}"),
        Err(_) => String::new(),
    };
    Ok((rate > 0).then(|| format!("{rate}M{swappiness}")))
}

/// `memory.reclaim` is an action, which leaves nothing to undo.
pub(super) fn accompany(
    root: &Root,
    scene: &Scene,
) -> Result<Option<Box<dyn Companion>>, BackendError> {
    let Some(request) = request(scene)? else {
        return Ok(None);
    };
    let (root, file) = (root.clone(), scene.group.file("memory.reclaim"));
    let worker = Worker::start(move |mut pace| {
        while pace.goes_on_after(Duration::from_secs(1)) {
            match setting::write(&root, &file, &request) {
                // It freed less than was asked for.
                Err(BackendError::Io { cause, .. }) if cause.kind() == ErrorKind::WouldBlock => {}
                written => written?,
            }
        }
        Ok(Metrics::new())
    });
    worker.map(Some)
}
