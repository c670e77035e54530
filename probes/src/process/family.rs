//! A process and its descendants, followed as they come and go.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::ErrorKind;

use procfs::process::SmapsRollup;
use tiertune_input::Bytes;

use crate::pages::page_size;
use crate::{ProbeError, Root};

/// The fields of `/proc/<pid>/stat` that matter here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Stat {
    ended: bool,
    parent: u32,
    minor_faults: u64,
    /// Tells a process from a later one with the same pid.
    start_time: u64,
    resident_pages: u64,
    ticks: u64,
}

impl Stat {
    fn read(root: &Root, pid: u32) -> Option<Self> {
        let stat: procfs::process::Stat = root.parse_proc(format!("/proc/{pid}/stat")).ok()?;
        Some(Self {
            // The first thread is a zombie from its own exit on, while others may still run.
            ended: matches!(stat.state, 'Z' | 'X') && stat.num_threads <= 1,
            parent: stat.ppid.try_into().ok()?,
            minor_faults: stat.minflt,
            start_time: stat.starttime,
            resident_pages: stat.rss,
            ticks: stat.utime.saturating_add(stat.stime),
        })
    }
}

/// A process and its descendants. One that was seen stays a member when its parent ends.
#[derive(Clone, Debug)]
pub struct Family {
    root: Root,
    head: u32,
    head_start_time: u64,
    members: BTreeMap<u32, Stat>,
    /// Every pid at the last look, so that only newcomers need to be read.
    known: Vec<u32>,
}

impl Family {
    /// Fails unless the process exists and this user may read its memory map.
    pub fn of(root: &Root, pid: u32) -> Result<Self, ProbeError> {
        let stat = Stat::read(root, pid).ok_or(ProbeError::NoProcess(pid))?;
        let maps = File::open(root.path(format!("/proc/{pid}/maps")));
        // The files of a process that is exiting belong to root.
        if maps.is_err_and(|error| error.kind() == ErrorKind::PermissionDenied)
            && Stat::read(root, pid).is_some_and(|stat| stat.resident_pages > 0)
        {
            return Err(ProbeError::NotYours(pid));
        }
        Ok(Self {
            root: root.clone(),
            head: pid,
            head_start_time: stat.start_time,
            members: BTreeMap::from([(pid, stat)]),
            known: Vec::new(),
        })
    }

    pub fn head(&self) -> u32 {
        self.head
    }

    /// Whether the process that the family is named for still runs.
    pub fn head_runs(&self) -> bool {
        Stat::read(&self.root, self.head)
            .is_some_and(|stat| !stat.ended && stat.start_time == self.head_start_time)
    }

    /// A member's minor page faults and resident pages at the last look.
    pub(crate) fn faults_and_pages(&self, pid: u32) -> Option<(u64, u64)> {
        let stat = self.members.get(&pid)?;
        Some((stat.minor_faults, stat.resident_pages))
    }

    /// Each member with its processor time until the last look, in clock ticks.
    pub(crate) fn processor_ticks(&self) -> impl Iterator<Item = (u32, u64)> {
        self.members.iter().map(|(&pid, stat)| (pid, stat.ticks))
    }

    /// Looks again, and returns the members that run.
    pub fn refresh(&mut self) -> Vec<u32> {
        self.members.retain(|&pid, stat| {
            let now = Stat::read(&self.root, pid);
            let now = now.filter(|now| !now.ended && now.start_time == stat.start_time);
            now.map(|now| *stat = now).is_some()
        });
        let all: Vec<u32> = self.root.numbered("/proc", "");
        let mut newcomers: Vec<(u32, Stat)> = all
            .iter()
            // A recorder must not watch itself when it is pointed at its own shell.
            .filter(|&&pid| self.known.binary_search(&pid).is_err() && pid != std::process::id())
            .filter_map(|&pid| Some((pid, Stat::read(&self.root, pid)?)))
            .collect();
        self.known = all;
        // Pids wrap around, so a child may come before its parent.
        while let Some(index) = newcomers
            .iter()
            .position(|(_, stat)| self.members.contains_key(&stat.parent))
        {
            let (pid, stat) = newcomers.swap_remove(index);
            self.members.insert(pid, stat);
        }
        self.members.keys().copied().collect()
    }

    /// Looks again, and returns every thread of every member.
    pub(crate) fn threads(&mut self) -> Vec<u32> {
        let pids = self.refresh().into_iter();
        pids.flat_map(|pid| self.root.numbered(format!("/proc/{pid}/task"), ""))
            .collect()
    }

    /// The members' minor page faults until the last look.
    pub(crate) fn minor_faults(&self) -> u64 {
        self.members.values().map(|stat| stat.minor_faults).sum()
    }

    /// Looks again, and returns the memory that the members hold, with shared pages counted once.
    pub fn footprint(&mut self) -> Bytes {
        let members = self.refresh();
        let resident = Bytes(self.resident_pages().saturating_mul(page_size()));
        if members.len() < 2 {
            return resident;
        }
        let share = |pid| {
            let rollup: SmapsRollup = self
                .root
                .parse_proc(format!("/proc/{pid}/smaps_rollup"))
                .ok()?;
            let whole = rollup.memory_map_rollup.0.first()?;
            whole.extension.map.get("Pss").copied()
        };
        Bytes(members.into_iter().filter_map(share).sum())
    }

    /// Whether the members held far more than `pages` at the last look.
    pub(crate) fn has_outgrown(&self, pages: u64) -> bool {
        const SLACK: u64 = 2048;
        self.resident_pages() > pages.saturating_mul(2).saturating_add(SLACK)
    }

    /// The members' resident pages at the last look.
    pub fn resident_pages(&self) -> u64 {
        self.members.values().map(|stat| stat.resident_pages).sum()
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::root::fake;

    fn stat(state: char, parent: u32, start_time: u64) -> String {
        format!(
            "9 (a) R (b) {state} {parent} 0 0 0 0 0 7 0 0 0 0 0 0 0 20 0 1 0 {start_time} 0 5{}",
            " 0".repeat(28)
        )
    }

    #[test]
    fn descendants_join_orphans_stay_and_a_reused_pid_leaves() {
        let (_folder, root) = fake(&[
            ("/proc/5000030/stat", &stat('S', 1, 100)),
            ("/proc/5000020/stat", &stat('R', 5_000_030, 101)),
            ("/proc/5000010/stat", &stat('R', 5_000_020, 102)),
            ("/proc/5000040/stat", &stat('R', 1, 50)),
        ]);
        let set = |pid: u32, text| fs::write(root.path(format!("/proc/{pid}/stat")), text).unwrap();
        let mut family = Family::of(&root, 5_000_030).unwrap();
        assert_eq!(family.refresh(), [5_000_010, 5_000_020, 5_000_030]);
        assert_eq!((family.minor_faults(), family.resident_pages()), (21, 15));
        assert!(family.head_runs());

        set(5_000_030, stat('Z', 1, 100));
        set(5_000_020, stat('R', 1, 900));
        set(5_000_010, stat('R', 1, 102));
        assert_eq!(family.refresh(), [5_000_010]);
        assert!(!family.head_runs());
        assert!(matches!(
            Family::of(&root, 7),
            Err(ProbeError::NoProcess(7))
        ));
    }
}
