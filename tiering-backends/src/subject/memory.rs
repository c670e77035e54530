//! How much memory a service holds: from its cgroup if it has one, else from its processes.

use std::path::Path;

use procfs::process::Process;

/// In bytes. A figure that cannot be read is absent.
#[derive(Clone, Copy, Default)]
pub(super) struct Memory {
    pub now: Option<u64>,
    /// Since the cgroup or the process began.
    pub peak: Option<u64>,
}

impl Memory {
    /// Page cache counts, as it does against the cgroup's limits.
    pub fn of_cgroup(folder: &Path) -> Option<Self> {
        let read = |name| {
            std::fs::read_to_string(folder.join(name))
                .ok()?
                .trim()
                .parse()
                .ok()
        };
        Some(Self {
            now: Some(read("memory.current")?),
            peak: read("memory.peak"),
        })
    }

    /// Pages that the processes share count once. The peak is that of the largest of them.
    pub fn of_processes(pids: &[u32]) -> Self {
        let mut memory = Self::default();
        for process in pids.iter().filter_map(|pid| Process::new(*pid as i32).ok()) {
            let Ok(status) = process.status() else {
                continue;
            };
            let share = || {
                let rollup = process.smaps_rollup().ok()?.memory_map_rollup;
                rollup.iter().next()?.extension.map.get("Pss").copied()
            };
            // Reading the share walks the page tables, which a lone process can be spared.
            let own = (pids.len() > 1)
                .then(share)
                .flatten()
                .or(status.vmrss.map(|kib| kib << 10));
            memory.now = own.map(|own| own + memory.now.unwrap_or(0)).or(memory.now);
            memory.peak = memory.peak.max(status.vmhwm.map(|kib| kib << 10));
        }
        memory
    }
}
