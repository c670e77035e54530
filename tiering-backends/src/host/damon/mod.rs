//! Starting and stopping kdamonds through sysfs, and telling ours from anyone else's.

mod features;
mod kdamond;
mod monitor;

use std::io::ErrorKind;

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::damon::{KDAMONDS, Status};

use super::{Host, Pending, setting};
use crate::BackendError;
pub(crate) use features::Feature;
pub use kdamond::{Action, Kdamond, Quota, Scheme, Target};
pub(crate) use monitor::{Goal, IntervalGoal, Monitor};

/// The kdamonds that tiertune has set up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Running {
    pub kdamonds: Vec<Monitor>,
    /// Their threads; unknown for the moment in which they are started.
    pub pids: Option<Vec<u32>>,
}

/// `status` without the kdamonds that are ours.
fn others(status: &Status, ours: Option<&Running>) -> Status {
    let mut others = status.clone();
    if let Some(Running { pids, .. }) = ours {
        // damo reuses the folders that it finds, so only the thread tells who started one.
        others.kdamonds.retain(|kdamond| match (pids, kdamond.pid) {
            (Some(pids), Some(pid)) if kdamond.running => !pids.contains(&pid),
            _ => false,
        });
    }
    others
}

fn status(root: &Root) -> Result<Status, BackendError> {
    let read = setting::while_busy(|| Status::read(root).map_err(|error| error.cause));
    let status = read.map_err(BackendError::io("read", root.path(KDAMONDS)))?;
    status.ok_or_else(|| {
        BackendError::not_ready(
            format!("this kernel has no DAMON sysfs interface at {KDAMONDS}"),
            "use a kernel built with CONFIG_DAMON_SYSFS",
        )
    })
}

/// Refuses a host without DAMON, or whose DAMON someone else uses. It only reads.
pub fn check_damon_is_free(host: &Host) -> Result<(), BackendError> {
    match require_free(&host.root, Pending::read(host)?.record.damon.as_ref()) {
        // Only root can look inside; it is checked again before anything is written.
        Err(BackendError::Io { cause, .. }) if cause.kind() == ErrorKind::PermissionDenied => {
            Ok(())
        }
        result => result.map(drop),
    }
}

pub(super) fn require_free(root: &Root, ours: Option<&Running>) -> Result<Status, BackendError> {
    let status = status(root)?;
    let others = others(&status, ours);
    let Some(owner) = others.owner() else {
        return Ok(status);
    };
    let fix = match others.modules.first() {
        Some(module) => format!("write N to /sys/module/{module}/parameters/enabled"),
        None => format!("stop it (`damo stop`) and write 0 to {KDAMONDS}/nr_kdamonds"),
    };
    Err(BackendError::not_ready(
        format!("DAMON is in use by {owner}"),
        format!("tiertune leaves it alone; if it is not needed, {fix}"),
    ))
}

fn set_up_writes(kdamonds: &[Monitor]) -> impl Iterator<Item = (String, String)> {
    let count = (
        format!("{KDAMONDS}/nr_kdamonds"),
        kdamonds.len().to_string(),
    );
    let files = kdamonds.iter().enumerate();
    let files = files.flat_map(|(index, kdamond)| kdamond.files(&format!("{KDAMONDS}/{index}")));
    [count].into_iter().chain(files)
}

fn state_file(index: impl std::fmt::Display) -> String {
    format!("{KDAMONDS}/{index}/state")
}

fn scheme_folder(index: usize) -> String {
    format!("{KDAMONDS}/{index}/contexts/0/schemes/0")
}

/// Every write that sets up and starts `kdamonds`.
pub(super) fn writes(kdamonds: &[Monitor]) -> Vec<(String, String)> {
    let starts = (0..kdamonds.len()).map(|index| (state_file(index), "on".to_owned()));
    set_up_writes(kdamonds).chain(starts).collect()
}

/// Sets the kdamonds up without starting them.
pub(super) fn stage(root: &Root, kdamonds: &[Monitor]) -> Result<(), BackendError> {
    let staged =
        set_up_writes(kdamonds).try_for_each(|(path, value)| setting::write(root, &path, &value));
    // Features show only in folders that have been set up, and explain a failed write best.
    kdamonds
        .first()
        .map_or(Ok(()), |first| check_features(root, first))?;
    staged
}

fn check_features(root: &Root, monitor: &Monitor) -> Result<(), BackendError> {
    let kdamond = &monitor.kdamond;
    let scheme = scheme_folder(0);
    if !root.exists(&scheme) {
        return Ok(());
    }
    let lacks = |file: &str| !root.exists(format!("{scheme}/{file}"));
    let operations = kdamond.operations();
    let mut missing = Vec::new();
    let available = root.read(format!("{KDAMONDS}/0/contexts/0/avail_operations"));
    if available.is_ok_and(|names| !names.lines().any(|name| name == operations)) {
        missing.push(format!(
            "{operations} (CONFIG_DAMON_{})",
            operations.to_uppercase()
        ));
    }
    if !monitor.filters().is_empty() && lacks("filters") && lacks("ops_filters") {
        missing.push("scheme filters (Linux 6.3)".to_owned());
    }
    if kdamond.scheme.action.destination().is_some() && lacks("target_nid") {
        missing.push("migrate_hot, migrate_cold and target_nid (Linux 6.11)".to_owned());
    }
    if missing.is_empty() {
        return Ok(());
    }
    Err(BackendError::not_ready(
        format!("this kernel's DAMON lacks {}", missing.join(", and ")),
        "boot a kernel that has it",
    ))
}

pub(super) fn start(root: &Root, kdamonds: &[Monitor]) -> Result<(), BackendError> {
    (0..kdamonds.len()).try_for_each(|index| setting::write(root, &state_file(index), "on"))
}

/// The threads of the kdamonds that run.
pub(super) fn pids(root: &Root) -> Result<Vec<u32>, BackendError> {
    let running = status(root)?
        .kdamonds
        .into_iter()
        .filter(|kdamond| kdamond.running);
    Ok(running.filter_map(|kdamond| kdamond.pid).collect())
}

/// Stops our kdamonds, and names those that someone else has set up since.
pub(super) fn stop(root: &Root, ours: Option<&Running>) -> Result<Option<String>, BackendError> {
    let status = status(root)?;
    let mut others = others(&status, ours);
    for kdamond in &status.kdamonds {
        if kdamond.running && !others.kdamonds.contains(kdamond) {
            let state = state_file(kdamond.index);
            // One that watches processes stops by itself when they end.
            if let Err(error) = setting::write(root, &state, "off")
                && root.read(&state)? != "off"
            {
                return Err(error);
            }
        }
    }
    others.modules.clear();
    Ok(others.owner())
}

/// Removes the folders of stopped kdamonds.
pub(super) fn clear(root: &Root) -> Result<(), BackendError> {
    let count = format!("{KDAMONDS}/nr_kdamonds");
    if root.read(&count)? == "0" {
        return Ok(());
    }
    setting::write(root, &count, "0")
}

impl Monitor {
    /// The bytes that kdamond `index` has acted on. It waits for the kdamond's next sample.
    pub(crate) fn applied(root: &Root, index: usize) -> Result<Bytes, BackendError> {
        // A stand-in root would keep the command as the state.
        if root.is_real() {
            let state = state_file(index);
            // One that watches a process has stopped with it, and keeps its last figures.
            if let Err(error) = setting::write(root, &state, "update_schemes_stats")
                && root.read(&state)? != "off"
            {
                return Err(error);
            }
        }
        Ok(root.parse(format!("{}/stats/sz_applied", scheme_folder(index)))?)
    }

    /// The writes that stop and remove `count` kdamonds.
    pub(crate) fn removal(count: usize) -> Vec<(String, String)> {
        let stops = (0..count).map(|index| (state_file(index), "off".to_owned()));
        stops.chain(set_up_writes(&[])).collect()
    }
}
