//! The process that a command watches: one that already runs, or one that it starts.

use std::ffi::OsString;
use std::io;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tiertune_input::duration;
use tiertune_probes::Root;
use tiertune_probes::process::Family;
use tiertune_workloads::process::Cancel;

use crate::exit::{OrBadInput, bad_input};
use crate::output::{self, Format};
use crate::signals;

#[derive(clap::Args)]
#[group(skip)]
#[command(group(clap::ArgGroup::new("subject").required(true).args(["pid", "command"])))]
pub struct Args {
    /// Watch this running process, with its threads and children
    #[arg(short, long, value_parser = clap::value_parser!(u32).range(1..=i64::from(i32::MAX)))]
    pub pid: Option<u32>,
    /// Stop after this long; a command is then sent SIGTERM
    #[arg(long, value_parser = duration::parse)]
    duration: Option<Duration>,
    /// The command to run and watch
    #[arg(last = true)]
    command: Vec<OsString>,
}

pub struct Subject {
    process: Process,
    started: Instant,
    duration: Option<Duration>,
    signalled: Cancel,
}

enum Process {
    Running(Family),
    Started { child: Child, name: String },
}

impl Args {
    pub fn start(&self, root: &Root, format: Format) -> Result<Subject> {
        let signalled = signals::cancel_on_signals()?;
        let process = match (self.pid, self.command.split_first()) {
            (Some(pid), _) => Process::Running(Family::of(root, pid).or_bad_input()?),
            (None, Some((program, arguments))) => {
                let name = program.to_string_lossy().into_owned();
                // Scripts that ask for JSON or CSV must find nothing else on stdout.
                let stdout = if format == Format::Table {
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
