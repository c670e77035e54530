//! A started command: waiting for it, and ending its process group.

use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, killpg};
use nix::sys::wait::{Id, WaitPidFlag, waitid};
use nix::unistd::Pid;

use super::capture::{Captured, capture};
use super::guard::Guard;
use super::{CHECK_INTERVAL, Cancel, End, Finished, Job, ProcessError, child};

/// How long a command may take to tidy up between SIGTERM and SIGKILL.
const GRACE: Duration = Duration::from_secs(1);

/// A running command. Dropping it kills the command's process group.
pub struct Running {
    group: Group,
    started: Instant,
    deadline: Option<Instant>,
    cancel: Cancel,
    keep_children: bool,
    exit: Receiver<Instant>,
    exited: Option<Instant>,
    stdout: JoinHandle<Captured>,
    stderr: JoinHandle<Captured>,
}

/// The leader stays unreaped while this exists, so its id cannot pass to another process.
struct Group {
    leader: Pid,
    /// Taken when the leader is reaped.
    guard: Option<Guard>,
    ended: Cancel,
}

impl Group {
    fn signal(&self, signal: Signal) {
        // It fails only when no member is left.
        let _ = killpg(self.leader, signal);
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        if let Some(guard) = self.guard.take() {
            self.signal(Signal::SIGKILL);
            drop(guard);
            let _ = child::reap(self.leader);
        }
        self.ended.set();
    }
}

impl Running {
    pub(super) fn start(job: &Job) -> Result<Self, ProcessError> {
        let (program, arguments) = job.argv.split_first().ok_or(ProcessError::Empty)?;
        let mut command = Command::new(program);
        command
            .args(arguments)
            .envs(job.user.iter().flat_map(|user| user.environment()))
            .envs(job.env.iter().cloned())
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .process_group(0);
        if let Some(dir) = &job.dir {
            command.current_dir(dir);
        }
        child::prepare(&mut command, job)?;

        let guard = Guard::start().map_err(ProcessError::Watch)?;
        let started = Instant::now();
        let mut process = command.spawn().map_err(|cause| ProcessError::Start {
            program: program.to_string_lossy().into_owned(),
            cause,
        })?;
        let leader = Pid::from_raw(process.id() as i32);
        let mut group = Group {
            leader,
            guard: Some(guard),
            ended: Cancel::default(),
        };
        if let Some(guard) = &mut group.guard {
            guard.watch(leader).map_err(ProcessError::Watch)?;
        }

        let (Some(stdout), Some(stderr)) = (process.stdout.take(), process.stderr.take()) else {
            return Err(ProcessError::Watch(io::ErrorKind::BrokenPipe.into()));
        };
        let (pattern, ended) = (job.pattern.clone(), group.ended.clone());
        let stdout = in_thread(move || capture(stdout, pattern, &ended))?;
        let ended = group.ended.clone();
        let stderr = in_thread(move || capture(stderr, None, &ended))?;
        // A thread of its own times the exit exactly, whatever the caller does meanwhile.
        let (sender, exit) = mpsc::channel();
        in_thread(move || {
            let flags = WaitPidFlag::WEXITED | WaitPidFlag::WNOWAIT;
            while waitid(Id::Pid(leader), flags) == Err(nix::Error::EINTR) {}
            sender.send(Instant::now())
        })?;
        if let Some(on_start) = &job.on_start {
            on_start(process.id());
        }
        Ok(Self {
            group,
            started,
            deadline: job.timeout.and_then(|timeout| started.checked_add(timeout)),
            cancel: job.cancel.clone(),
            keep_children: job.keep_children,
            exit,
            exited: None,
            stdout,
            stderr,
        })
    }

    pub fn pid(&self) -> u32 {
        self.group.leader.as_raw() as u32
    }

    /// Waits at most `patience`. True once the command has exited, is overdue or is cancelled:
    /// then call [`wait`](Self::wait). This lets a caller do periodic work beside the command.
    pub fn is_over_within(&mut self, patience: Duration) -> bool {
        let begun = Instant::now();
        loop {
            let left = patience.saturating_sub(begun.elapsed());
            let overdue = self
                .deadline
                .is_some_and(|deadline| Instant::now() >= deadline);
            if overdue || self.cancel.is_set() || self.exits_within(left.min(CHECK_INTERVAL)) {
                return true;
            }
            if left <= CHECK_INTERVAL {
                return false;
            }
        }
    }

    fn exits_within(&mut self, patience: Duration) -> bool {
        if self.exited.is_none() {
            self.exited = match self.exit.recv_timeout(patience) {
                Ok(moment) => Some(moment),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => Some(Instant::now()),
            };
        }
        self.exited.is_some()
    }

    /// Waits for the end, enforcing the time-out and cancellation.
    pub fn wait(mut self) -> Result<Finished, ProcessError> {
        self.is_over_within(Duration::MAX);
        let by_itself = self.exits_within(Duration::ZERO);
        let elapsed = self.exited.unwrap_or_else(Instant::now) - self.started;
        if !by_itself {
            self.group.signal(Signal::SIGTERM);
            self.exits_within(GRACE);
        }
        if !(by_itself && self.keep_children) {
            self.group.signal(Signal::SIGKILL);
        }
        self.group.guard = None;
        let (status, peak_resident) =
            child::reap(self.group.leader).map_err(ProcessError::Watch)?;
        drop(self.group);
        // A shutdown or a cancelled batch job signals every process, in any order. That is not the
        // command's failure, nor its success if it answers by leaving early with status 0.
        if by_itself && was_asked_to_end(status) {
            self.cancel.is_set_within(GRACE);
        }
        let end = match status.code() {
            _ if self.cancel.is_set() => End::Cancelled,
            _ if !by_itself => End::TimedOut,
            Some(code) => End::Exited(code),
            None => End::Signalled(status.signal().unwrap_or(0)),
        };
        let stdout = self.stdout.join().unwrap_or_default();
        Ok(Finished {
            end,
            elapsed,
            peak_resident,
            stdout: stdout.text,
            stderr: self.stderr.join().unwrap_or_default().text,
            matched: stdout.matched,
        })
    }
}

/// Whether a polite signal ended the command, or a child whose end it reports as shells do.
fn was_asked_to_end(status: ExitStatus) -> bool {
    let signal = status.signal().or(status.code().map(|code| code - 128));
    [Signal::SIGTERM, Signal::SIGHUP, Signal::SIGINT]
        .into_iter()
        .any(|polite| signal == Some(polite as i32))
}

fn in_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>, ProcessError> {
    thread::Builder::new()
        .spawn(work)
        .map_err(ProcessError::Watch)
}
