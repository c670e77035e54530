//! Whether DAMON exists and who is using it. Only reads.

use std::fmt;
use std::io::ErrorKind;

use crate::{FileError, Root};

/// The folder of DAMON's monitoring threads.
pub const KDAMONDS: &str = "/sys/kernel/mm/damon/admin/kdamonds";

/// The switch of DAMON_STAT (Linux 6.17), which takes `Y` or `N`.
///
/// That module holds DAMON from boot, but only gathers statistics, so it is nobody's work and
/// [`Status`] does not count it. Whoever starts a kdamond or a DAMON module must write `N` here
/// first, and `Y` once theirs has stopped: the kernel refuses either start with `EBUSY` otherwise.
pub const STAT_ENABLED: &str = "/sys/module/damon_stat/parameters/enabled";

/// Kernel modules that act on memory, and take DAMON for themselves while they are enabled.
const EXCLUSIVE_MODULES: [&str; 2] = ["damon_reclaim", "damon_lru_sort"];

/// Whether DAMON_STAT holds DAMON now. See [`STAT_ENABLED`].
pub fn stat_is_on(root: &Root) -> bool {
    root.read(STAT_ENABLED).is_ok_and(|value| value == "Y")
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Status {
    /// Every kdamond that is set up in sysfs, running or not.
    pub kdamonds: Vec<Kdamond>,
    /// The exclusive modules that are enabled.
    pub modules: Vec<&'static str>,
}

/// A monitoring thread. The kernel does not record who set it up, so its settings must tell.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Kdamond {
    pub index: u32,
    pub running: bool,
    /// The kernel thread, while it runs.
    pub pid: Option<u32>,
    /// `paddr`, `vaddr` or `fvaddr`.
    pub operations: Option<String>,
    /// The processes that it watches, with their names while they live.
    pub targets: Vec<(u32, Option<String>)>,
    /// The action of each scheme.
    pub actions: Vec<String>,
    /// The cgroups that its schemes filter by.
    pub cgroups: Vec<String>,
}

impl Status {
    /// `None` on a kernel without DAMON's sysfs interface. Only root may read it.
    pub fn read(root: &Root) -> Result<Option<Self>, FileError> {
        let count: u32 = match root.parse(format!("{KDAMONDS}/nr_kdamonds")) {
            Err(error) if error.cause.kind() == ErrorKind::NotFound => return Ok(None),
            count => count?,
        };
        let kdamonds = (0..count).map(|index| Kdamond::read(root, index));
        Ok(Some(Self {
            kdamonds: kdamonds.collect::<Result<_, _>>()?,
            modules: Self::enabled_modules(root),
        }))
    }

    /// The exclusive modules that are enabled.
    pub fn enabled_modules(root: &Root) -> Vec<&'static str> {
        let enabled = |module: &&str| {
            root.read(format!("/sys/module/{module}/parameters/enabled"))
                .is_ok_and(|value| value == "Y")
        };
        EXCLUSIVE_MODULES.into_iter().filter(enabled).collect()
    }

    /// Who is using DAMON, in words; `None` if it is free.
    ///
    /// A stopped kdamond counts, because adding another would erase its settings.
    pub fn owner(&self) -> Option<String> {
        let modules = self
            .modules
            .iter()
            .map(|name| format!("the kernel module {name}"));
        let owners: Vec<String> = modules
            .chain(self.kdamonds.iter().map(Kdamond::to_string))
            .collect();
        (!owners.is_empty()).then(|| owners.join("; "))
    }
}

impl Kdamond {
    fn read(root: &Root, index: u32) -> Result<Self, FileError> {
        let folder = format!("{KDAMONDS}/{index}");
        let context = format!("{folder}/contexts/0");
        let children = |folder: String| -> Vec<String> {
            let numbers: Vec<u32> = root.numbered(&folder, "");
            numbers
                .iter()
                .map(|number| format!("{folder}/{number}"))
                .collect()
        };
        let values = |folders: &[String], file: &str| -> Vec<String> {
            let values = folders
                .iter()
                .filter_map(|folder| root.read(format!("{folder}/{file}")).ok());
            values.filter(|value| !value.is_empty()).collect()
        };
        let schemes = children(format!("{context}/schemes"));
        let filters: Vec<String> = schemes
            .iter()
            .flat_map(|scheme| ["filters", "ops_filters"].map(|kind| format!("{scheme}/{kind}")))
            .flat_map(children)
            .collect();
        let mut cgroups = values(&filters, "memcg_path");
        cgroups.dedup();
        Ok(Self {
            index,
            running: root.read(format!("{folder}/state"))? == "on",
            pid: root.parse(format!("{folder}/pid")).ok(),
            operations: root.read(format!("{context}/operations")).ok(),
            targets: values(&children(format!("{context}/targets")), "pid_target")
                .iter()
                .filter_map(|pid| pid.parse().ok().filter(|&pid| pid > 0))
                .map(|pid| (pid, root.read(format!("/proc/{pid}/comm")).ok()))
                .collect(),
            actions: values(&schemes, "action"),
            cgroups,
        })
    }
}

impl fmt::Display for Kdamond {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut facts = vec![match (self.running, self.pid) {
            (true, Some(pid)) => format!("running as pid {pid}"),
            (true, None) => "running".to_owned(),
            (false, _) => "set up but stopped".to_owned(),
        }];
        facts.extend(self.operations.clone());
        facts.extend(self.targets.iter().map(|(pid, name)| match name {
            Some(name) => format!("watching {name} with pid {pid}"),
            None => format!("watching pid {pid}"),
        }));
        facts.extend(self.actions.iter().map(|action| format!("action {action}")));
        facts.extend(self.cgroups.iter().map(|cgroup| format!("cgroup {cgroup}")));
        write!(f, "kdamond {} ({})", self.index, facts.join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::root::fake;

    fn owner(files: &[(&str, &str)]) -> Option<String> {
        let paths: Vec<_> = files
            .iter()
            .map(|(path, _)| std::path::Path::new(KDAMONDS).join(path))
            .collect();
        let files: Vec<_> = paths
            .iter()
            .zip(files)
            .map(|(path, file)| (path.to_str().unwrap(), file.1))
            .collect();
        let (_folder, root) = fake(&files);
        Status::read(&root).unwrap().unwrap().owner()
    }

    #[test]
    fn absent_and_free_differ() {
        assert_eq!(Status::read(&fake(&[]).1).unwrap(), None);
        assert_eq!(owner(&[("nr_kdamonds", "0")]), None);
    }

    #[test]
    fn damon_stat_is_seen_but_owns_nothing() {
        assert_eq!(owner(&[("nr_kdamonds", "0"), (STAT_ENABLED, "Y")]), None);
        assert!(stat_is_on(&fake(&[(STAT_ENABLED, "Y")]).1));
        assert!(!stat_is_on(&fake(&[(STAT_ENABLED, "N")]).1));
        assert!(!stat_is_on(&fake(&[]).1));
    }

    #[test]
    fn every_user_is_named() {
        let owner = owner(&[
            ("nr_kdamonds", "2"),
            ("0/state", "on"),
            ("0/pid", "77"),
            ("0/contexts/0/operations", "vaddr"),
            ("0/contexts/0/targets/0/pid_target", "42"),
            ("0/contexts/0/schemes/0/action", "pageout"),
            ("0/contexts/0/schemes/0/filters/0/memcg_path", "/db"),
            ("1/state", "off"),
            ("1/pid", "-1"),
            ("/proc/42/comm", "redis"),
            ("/sys/module/damon_lru_sort/parameters/enabled", "Y"),
            ("/sys/module/damon_reclaim/parameters/enabled", "N"),
        ]);
        assert_eq!(
            owner.unwrap(),
            "the kernel module damon_lru_sort; kdamond 0 (running as pid 77, vaddr, watching redis \
             with pid 42, action pageout, cgroup /db); kdamond 1 (set up but stopped)"
        );
    }
}
