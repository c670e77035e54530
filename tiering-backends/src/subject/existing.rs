//! Finding what runs already: a systemd unit, a cgroup or a process.

use std::collections::VecDeque;
use std::fmt;

use procfs::process::all_processes;
use procfs::{FromRead, ProcessCGroups};
use tiertune_input::did_you_mean;
use tiertune_probes::Root;
use tiertune_workloads::process::start_time;

use crate::BackendError;

pub(super) const MOUNT: &str = "/sys/fs/cgroup";
const UNIT_KINDS: [&str; 3] = [".service", ".scope", ".slice"];

/// Something that runs already, as a spec names it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    Unit(String),
    /// A path, with or without the cgroup mount before it.
    Cgroup(String),
    /// A process and its descendants.
    Process(u32),
}

/// Where it runs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Target {
    /// From the cgroup mount, such as `/system.slice/redis.service`.
    pub cgroup: String,
    /// The main process comes first.
    pub pids: Vec<u32>,
}

impl Target {
    /// Refuses a cgroup whose limits would fall on more than the service: the root, or one that
    /// holds tiertune and so the client too.
    pub fn check_own_cgroup(&self, root: &Root) -> Result<(), BackendError> {
        if self.cgroup != "/" && !members(root, &self.cgroup).contains(&std::process::id()) {
            return Ok(());
        }
        Err(BackendError::not_ready(
            format!(
                "the workload shares the cgroup {} with tiertune, so it cannot be limited alone",
                self.cgroup
            ),
            "give it a cgroup of its own, as `systemd-run --scope` does",
        ))
    }
}

impl fmt::Display for Existing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unit(name) => write!(f, "the unit {name}"),
            Self::Cgroup(path) => write!(f, "the cgroup {path}"),
            Self::Process(pid) => write!(f, "process {pid}"),
        }
    }
}

impl Existing {
    /// What is wrong with the name, on any host.
    pub fn check(&self) -> Result<(), &'static str> {
        match self {
            Self::Unit(name) if name.is_empty() || name.contains(['/', '\0']) => {
                Err("`unit` is the name of a systemd unit, such as \"redis.service\"")
            }
            Self::Cgroup(path)
                if from_mount(path) == "/"
                    || path.contains('\0')
                    || path.split('/').any(|part| part == "..") =>
            {
                Err(
                    "`cgroup` is a group below the root, without `..`, such as \"/system.slice/redis.service\"",
                )
            }
            Self::Process(pid) if !(1..=i32::MAX as u32).contains(pid) => {
                Err("`pid` is a process id, from 1")
            }
            _ => Ok(()),
        }
    }

    /// It is an error if nothing runs there.
    pub fn find(&self, root: &Root) -> Result<Target, BackendError> {
        self.check().map_err(BackendError::spec)?;
        let not_running = |why: &str| {
            BackendError::not_ready(
                format!("{self} {why}"),
                "start it first, or let tiertune do so with `start`",
            )
        };
        let cgroup = match self {
            Self::Process(pid) => {
                start_time(*pid).ok_or_else(|| not_running("is not running"))?;
                return Ok(Target {
                    cgroup: cgroup_of(root, *pid),
                    pids: with_descendants(*pid),
                });
            }
            Self::Cgroup(path) => from_mount(path),
            Self::Unit(name) => unit_cgroup(root, name)
                .map_err(|advice| not_running(&format!("is not running{advice}")))?,
        };
        if !root.exists(format!("{MOUNT}{cgroup}")) {
            return Err(not_running(&format!("does not exist in {MOUNT}")));
        }
        let mut pids = members(root, &cgroup);
        pids.sort_by_cached_key(|pid| (start_time(*pid).unwrap_or(u64::MAX), *pid));
        if pids.is_empty() {
            return Err(not_running("has no process"));
        }
        Ok(Target { cgroup, pids })
    }
}

fn from_mount(path: &str) -> String {
    let below = std::path::Path::new(path)
        .strip_prefix(MOUNT)
        .ok()
        .and_then(|it| it.to_str());
    let parts = below
        .unwrap_or(path)
        .split('/')
        .filter(|part| !matches!(*part, "" | "."));
    format!("/{}", Vec::from_iter(parts).join("/"))
}

/// `top` and the groups below it, the shallowest first. The root is the empty string.
fn tree(root: &Root, top: &str) -> impl Iterator<Item = String> {
    let mut queue = VecDeque::from([top.to_owned()]);
    std::iter::from_fn(move || {
        let group = queue.pop_front()?;
        let entries = std::fs::read_dir(root.path(format!("{MOUNT}{group}")));
        let folders = (entries.into_iter().flatten().flatten())
            .filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
        queue.extend(folders.map(|entry| format!("{group}/{}", entry.file_name().display())));
        Some(group)
    })
}

/// systemd names a unit's cgroup after the unit. The error is advice, possibly empty.
fn unit_cgroup(root: &Root, unit: &str) -> Result<String, String> {
    let is_unit = |name: &str| UNIT_KINDS.iter().any(|kind| name.ends_with(kind));
    let wanted = format!("{unit}{}", if is_unit(unit) { "" } else { ".service" });
    let mut others = Vec::new();
    for group in tree(root, "") {
        match group.rsplit('/').next() {
            Some(name) if name == wanted => return Ok(group),
            Some(name) if is_unit(name) => others.push(name.to_owned()),
            _ => {}
        }
    }
    // All units end alike, which would make any of them seem close.
    let stems = others
        .iter()
        .filter_map(|name| Some(name.rsplit_once('.')?.0));
    let advice = did_you_mean(wanted.rsplit_once('.').map_or(unit, |it| it.0), stems);
    Err(advice
        .strip_prefix("; ")
        .map_or_else(String::new, |it| format!(" ({it})")))
}

/// The processes in a cgroup and below it.
pub(super) fn members(root: &Root, cgroup: &str) -> Vec<u32> {
    let lists = tree(root, cgroup)
        .filter_map(|group| root.read(format!("{MOUNT}{group}/cgroup.procs")).ok());
    // A process of another PID namespace is listed as 0.
    let pids = |list: String| {
        Vec::from_iter(
            list.lines()
                .filter_map(|it| it.parse().ok().filter(|pid| *pid > 0)),
        )
    };
    lists.flat_map(pids).collect()
}

/// The root, on a host without cgroup v2.
fn cgroup_of(root: &Root, pid: u32) -> String {
    let groups = ProcessCGroups::from_file(root.path(format!("/proc/{pid}/cgroup")));
    let unified = groups
        .into_iter()
        .flatten()
        .find(|group| group.hierarchy == 0);
    unified.map_or_else(|| "/".to_owned(), |group| group.pathname)
}

pub(super) fn with_descendants(pid: u32) -> Vec<u32> {
    let processes = all_processes().into_iter().flatten();
    let mut others: Vec<_> = processes
        .filter_map(|process| process.ok()?.stat().ok())
        .collect();
    let (mut family, mut next) = (vec![pid], 0);
    while let Some(&parent) = family.get(next) {
        let children = others.extract_if(.., |stat| stat.ppid as u32 == parent);
        family.extend(children.map(|stat| stat.pid as u32));
        next += 1;
    }
    family
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_and_cgroups_are_found_however_they_are_written() {
        let folder = tempfile::tempdir().unwrap();
        let root = Root::new(folder.path());
        let group = root.path("/sys/fs/cgroup/system.slice/cache.service/workers");
        std::fs::create_dir_all(&group).unwrap();
        let unit = |name: &str| Existing::Unit(name.into());
        let cgroup = |name: &str| Existing::Cgroup(name.into());
        let error = |existing: Existing| existing.find(&root).unwrap_err().to_string();
        assert!(error(unit("cache")).contains("has no process"));
        std::fs::write(group.join("cgroup.procs"), "4000000\n").unwrap();
        for existing in [
            unit("cache"),
            unit("cache.service"),
            cgroup("system.slice/cache.service/"),
            cgroup("/sys/fs/cgroup/system.slice/cache.service"),
        ] {
            let target = existing.find(&root).unwrap();
            assert_eq!(target.cgroup, "/system.slice/cache.service");
            assert_eq!(target.pids, [4_000_000]);
        }
        assert!(error(unit("cahce")).contains("did you mean `cache`"));
        assert!(error(cgroup("other")).contains("does not exist"));
        assert!(error(cgroup("/sys/fs/cgroup/")).contains("below the root"));
        assert!(error(cgroup("a/../..")).contains("below the root"));
    }
}
