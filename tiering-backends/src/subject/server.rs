//! The service behind a client: one that tiertune started, or one that it found running.

use std::path::PathBuf;
use std::time::Duration;

use tiertune_probes::Root;
use tiertune_workloads::process::{End, Job, Running, start_time, without_escapes};

use super::existing::{MOUNT, members, with_descendants};
use super::memory::Memory;
use super::{Existing, Target};
use crate::BackendError;

/// A failure's reason quotes this many lines from the end of the server's log.
const QUOTED_LINES: usize = 3;

pub(super) enum Server {
    Started {
        running: Running,
        /// The main process, which is another one if the server made itself a daemon.
        main: u32,
        cgroup: Option<PathBuf>,
    },
    Process {
        pid: u32,
        /// Tells it from a later process with the same id.
        start_time: Option<u64>,
    },
    Cgroup {
        root: Root,
        target: Target,
    },
}

/// What a server left.
#[derive(Default)]
pub(super) struct Remains {
    /// How it ended, if it did so by itself.
    pub end: Option<End>,
    pub log: String,
}

impl Server {
    pub fn start(job: &Job) -> Result<Self, BackendError> {
        let running = job.spawn()?;
        let (main, cgroup) = (running.pid(), job.cgroup.clone());
        Ok(Self::Started {
            running,
            main,
            cgroup,
        })
    }

    pub fn attach(existing: &Existing, root: &Root) -> Result<Self, BackendError> {
        let target = existing.find(root)?;
        Ok(match *existing {
            Existing::Process(pid) => Self::Process {
                pid,
                start_time: start_time(pid),
            },
            _ => Self::Cgroup {
                root: root.clone(),
                target,
            },
        })
    }

    pub fn pid(&self) -> Option<u32> {
        match self {
            Self::Started { main: pid, .. } | Self::Process { pid, .. } => Some(*pid),
            Self::Cgroup { target, .. } => target.pids.first().copied(),
        }
    }

    pub fn is_alive(&mut self) -> bool {
        match self {
            Self::Started { running, main, .. } => {
                if !running.is_over_within(Duration::ZERO) {
                    return true;
                }
                // A daemon's first process exits with status 0, and leaves another in its place.
                let heir = || running.processes().first().copied();
                let alive = running
                    .has_succeeded()
                    .then(|| start_time(*main).map(|_| *main).or_else(heir));
                alive.flatten().map(|pid| *main = pid).is_some()
            }
            Self::Process {
                pid,
                start_time: began,
            } => start_time(*pid).is_some_and(|now| Some(now) == *began),
            Self::Cgroup { root, target } => !members(root, &target.cgroup).is_empty(),
        }
    }

    pub fn memory(&self) -> Memory {
        // The peak of what ran before the session says nothing about this trial.
        let without_peak = |memory| Memory {
            peak: None,
            ..memory
        };
        match self {
            Self::Started {
                running, cgroup, ..
            } => (cgroup.as_deref().and_then(Memory::of_cgroup))
                .unwrap_or_else(|| Memory::of_processes(&running.processes())),
            Self::Process { pid, .. } => {
                without_peak(Memory::of_processes(&with_descendants(*pid)))
            }
            Self::Cgroup { root, target } => without_peak(
                Memory::of_cgroup(&root.path(format!("{MOUNT}{}", target.cgroup)))
                    .unwrap_or_else(|| Memory::of_processes(&members(root, &target.cgroup))),
            ),
        }
    }

    /// Ends all processes of a server that tiertune started. Any other is left alone.
    pub fn end(self) -> Result<Remains, BackendError> {
        let Self::Started { running, .. } = self else {
            return Ok(Remains::default());
        };
        let finished = running.end()?;
        let streams = [finished.stdout.trim_end(), finished.stderr.trim_end()];
        Ok(Remains {
            end: Some(finished.end).filter(|end| *end != End::TimedOut),
            log: streams.join("\n").trim_matches('\n').to_owned(),
        })
    }
}

impl Remains {
    /// The end of the log on one line, to follow a reason.
    pub fn last_words(&self) -> String {
        let log = String::from_utf8_lossy(&without_escapes(self.log.as_bytes())).into_owned();
        let lines = log.lines().map(str::trim).filter(|line| !line.is_empty());
        let last = lines.rev().take(QUOTED_LINES);
        let mut last: Vec<String> = last.map(|line| line.chars().take(200).collect()).collect();
        last.reverse();
        match last.is_empty() {
            true => String::new(),
            false => format!("; its log ends: {}", last.join(" | ")),
        }
    }
}
