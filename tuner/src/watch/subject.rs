//! The process that a command watches: one that already runs, or one that it starts.

use std::ffi::OsString;
use std::io;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tiertune_probes::Root;
use tiertune_probes::process::Family;
use tiertune_workloads::process::Cancel;

use crate::exit::{OrBadInput, bad_input};
use crate::output;
use crate::signals;

/// A process to watch.
pub struct Target {
    /// One that runs already, in place of `command`.
    pub pid: Option<u32>,
    pub command: Vec<OsString>,
    pub duration: Option<Duration>,
    /// Otherwise the command's stdout goes to stderr.
    pub shares_stdout: bool,
}

pub(super) struct Subject {
    process: Process,
    started: Instant,
    duration: Option<Duration>,
    signalled: Cancel,
}

enum Process {
    Running(Family),
    Started { child: Child, name: String },
}

impl Target {
    pub(super) fn start(&self, root: &Root) -> Result<Subject> {
        let signalled = signals::cancel_on_signals()?;
        let process = match (self.pid, self.command.split_first()) {
            (Some(pid), _) => Process::Running(Family::of(root, pid).or_bad_input()?),
            (None, Some((program, arguments))) => {
                let name = program.to_string_lossy().into_owned();
                let stdout = if self.shares_stdout {
                    Stdio::inherit()
                } else {
                    io::stderr().into()
                };
                let child = Command::new(program).args(arguments).stdout(stdout).spawn();
                let child = child
                    .with_context(|| format!("cannot start `{name}`"))
                    .or_bad_input()?;
                Process::Started { child, name }
            }
            (None, None) => return Err(bad_input("give --pid, or a command after `--`")),
        };
        Ok(Subject {
            process,
            started: Instant::now(),
            duration: self.duration,
            signalled,
        })
    }
}

impl Subject {
    pub fn pid(&self) -> u32 {
        match &self.process {
            Process::Running(family) => family.head(),
            Process::Started { child, .. } => child.id(),
        }
    }

    /// False once the process has ended, the time is up, or the user has interrupted.
    pub fn goes_on(&mut self) -> bool {
        !self.is_cut_short()
            && match &mut self.process {
                Process::Running(family) => family.head_runs(),
                Process::Started { child, .. } => matches!(child.try_wait(), Ok(None)),
            }
    }

    fn is_cut_short(&self) -> bool {
        self.signalled.is_set()
            || self
                .duration
                .is_some_and(|limit| self.started.elapsed() >= limit)
    }

    /// Waits for a command that was started, and fails if it has failed by itself.
    ///
    /// A command is never ended because watching it failed, since its work may be hours old.
    pub fn finish(mut self, watching: Result<(), &anyhow::Error>) -> Result<()> {
        if let Err(error) = watching
            && matches!(self.process, Process::Started { .. })
            && self.goes_on()
        {
            output::warn(format_args!(
                "{error:#}; the command goes on without tiertune"
            ));
            while self.goes_on() {
                std::thread::sleep(Duration::from_millis(100));
            }
        }
        let cut_short = self.is_cut_short();
        let Process::Started { mut child, name } = self.process else {
            return Ok(());
        };
        if cut_short && child.try_wait()?.is_none() {
            kill(Pid::from_raw(child.id() as i32), Signal::SIGTERM)?;
        }
        let status = child.wait()?;
        if !status.success() && !cut_short {
            bail!("`{name}` failed ({status})");
        }
        Ok(())
    }
}
