//! Finds every process of a job, also one that has left its process group, with no cgroup.
//!
//! Each job has a random number as its soft `RLIMIT_LOCKS`, which Linux has not enforced since
//! 2.4. All descendants inherit it, and unlike a variable it survives `env -i` and servers that
//! write their title over their environment. Becoming a subreaper would not tell one job's orphans
//! from another's, and would not help the guard after `kill -9`.

#![allow(unsafe_code)]

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use procfs::process::Process;

/// A killed process lingers until all its memory is freed.
const DYING_LIMIT: Duration = Duration::from_secs(120);

#[derive(Clone, Copy)]
pub(super) struct Mark(pub libc::rlim_t);

impl Mark {
    pub fn new() -> Self {
        // Never near zero or "unlimited", which other processes have.
        Self((RandomState::new().hash_one(0) >> 2 | 1 << 62) as libc::rlim_t)
    }

    /// Marks the calling process, with system calls only.
    pub fn take(self) {
        if let Ok((_, hard)) = getrlimit(Resource::RLIMIT_LOCKS) {
            // Under a lowered hard limit there is still the process group.
            let _ = setrlimit(Resource::RLIMIT_LOCKS, self.0, hard);
        }
    }

    fn is_on(self, pid: i32) -> bool {
        let mut limit = libc::rlimit {
            rlim_cur: 0,
            rlim_max: 0,
        };
        // SAFETY: no new limit is given, and the old one is written to a live local of its type.
        let result =
            unsafe { libc::prlimit(pid, libc::RLIMIT_LOCKS, std::ptr::null(), &mut limit) };
        result == 0 && limit.rlim_cur == self.0
    }

    /// The marked processes that still run, oldest first.
    pub fn processes(self) -> Vec<u32> {
        // procfs would open each process's folder, and only the numbers are needed.
        let entries = std::fs::read_dir("/proc").into_iter().flatten().flatten();
        let pids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        let marked = pids.filter(|pid: &u32| self.is_on(*pid as i32));
        let mut running: Vec<_> = marked
            .filter_map(|pid| Some((start_time(pid)?, pid)))
            .collect();
        running.sort_unstable();
        running.into_iter().map(|(_, pid)| pid).collect()
    }

    /// Kills the marked processes that outlast `patience`, and waits until they have gone.
    pub fn kill_all(self, patience: Duration) {
        let begun = Instant::now();
        loop {
            let signal = (begun.elapsed() >= patience).then_some(Signal::SIGKILL);
            let killed = |pid: &u32| kill(Pid::from_raw(*pid as i32), signal).is_ok();
            if self.processes().into_iter().filter(killed).count() == 0
                || begun.elapsed() > DYING_LIMIT
            {
                return;
            }
            std::thread::sleep((begun.elapsed() / 4).min(Duration::from_millis(100)));
        }
    }
}

/// When a process started, in clock ticks since boot; `None` once it has ended.
pub fn start_time(pid: u32) -> Option<u64> {
    let stat = Process::new(pid.try_into().ok()?).ok()?.stat().ok()?;
    // The first thread is a zombie while the others still run.
    (!matches!(stat.state, 'Z' | 'X') || stat.num_threads > 1).then_some(stat.starttime)
}
