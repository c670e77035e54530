//! A started command: waiting for it, and ending its process group.

use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill, killpg};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid};
use nix::unistd::{Pid, getpgid};

use super::capture::{Captured, capture};
use super::guard::Guard;
use super::mark::Mark;
use super::{CHECK_INTERVAL, Cancel, End, Finished, Found, Job, ProcessError, Search, child};

/// How long a command may take to tidy up between SIGTERM and SIGKILL.
const GRACE: Duration = Duration::from_secs(1);
/// How long a detached process may outlive its command, to finish what it was detached for.
const LINGER: Duration = Duration::from_millis(500);

/// A running command. Dropping it kills all of the command's processes.
pub struct Running {
    group: Group,
    started: Instant,
    deadline: Option<Instant>,
    cancel: Cancel,
    keep_children: bool,
    /// How many patterns come before the job's own.
    searched: usize,
    exit: Receiver<Instant>,
    exited: Option<Instant>,
    stdout: JoinHandle<Captured>,
    stderr: JoinHandle<Captured>,
}

/// The leader stays unreaped while this exists, so its id cannot pass to another process.
struct Group {
    leader: Pid,
    mark: Mark,
    /// Taken when the leader is reaped.
    guard: Option<Guard>,
    ended: Cancel,
}

impl Group {
    fn ask_to_end(&self) {
        // Signals fail only for processes that have gone.
        let _ = killpg(self.leader, Signal::SIGTERM);
        let marked = self
            .mark
            .processes()
            .into_iter()
            .map(|pid| Pid::from_raw(pid as i32));
        for pid in marked.filter(|pid| getpgid(Some(*pid)) != Ok(self.leader)) {
            let _ = kill(pid, Signal::SIGTERM);
        }
    }

    /// Kills the group, and after `patience` those that have left it.
    fn kill(&self, patience: Duration) {
        let _ = killpg(self.leader, Signal::SIGKILL);
        self.mark.kill_all(patience);
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        if let Some(guard) = self.guard.take() {
            self.kill(Duration::ZERO);
            drop(guard);
            let _ = child::reap(self.leader);
        }
        self.ended.set();
    }
}

impl Running {
    pub(super) fn start(job: &Job, search: &Search) -> Result<Self, ProcessError> {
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
        let mark = Mark::new();
        child::prepare(&mut command, job, mark)?;

        let guard = Guard::start().map_err(ProcessError::Watch)?;
        let started = Instant::now();
        let mut process = command.spawn().map_err(|cause| ProcessError::Start {
            program: program.to_string_lossy().into_owned(),
            cause,
        })?;
        let leader = Pid::from_raw(process.id() as i32);
        let mut group = Group {
            leader,
            mark,
            guard: Some(guard),
            ended: Cancel::default(),
        };
        if let Some(guard) = &mut group.guard {
            guard.watch(leader, mark).map_err(ProcessError::Watch)?;
        }

        let (Some(stdout), Some(stderr)) = (process.stdout.take(), process.stderr.take()) else {
            return Err(ProcessError::Watch(io::ErrorKind::BrokenPipe.into()));
        };
        let patterns: Vec<_> = search
            .patterns
            .iter()
            .chain(&job.pattern)
            .cloned()
            .collect();
        let (keeps_whole, ended) = (search.whole_stdout, group.ended.clone());
        let stdout = in_thread(move || capture(stdout, &patterns, keeps_whole, &ended))?;
        let (patterns, ended) = (search.patterns.clone(), group.ended.clone());
        let stderr = in_thread(move || capture(stderr, &patterns, false, &ended))?;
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
            searched: search.patterns.len(),
            exit,
            exited: None,
            stdout,
            stderr,
        })
    }

    pub fn pid(&self) -> u32 {
        self.group.leader.as_raw() as u32
    }

    /// The command's processes that still run, oldest first, wherever they have gone.
    pub fn processes(&self) -> Vec<u32> {
        self.group.mark.processes()
    }

    /// Whether the command itself has exited with status 0, as one does that starts a daemon.
    pub fn has_succeeded(&self) -> bool {
        let flags = WaitPidFlag::WEXITED | WaitPidFlag::WNOWAIT | WaitPidFlag::WNOHANG;
        matches!(
            waitid(Id::Pid(self.group.leader), flags),
            Ok(WaitStatus::Exited(_, 0))
        )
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
    pub fn wait(self) -> Result<Finished, ProcessError> {
        Ok(self.wait_for_matches()?.0)
    }

    /// Like [`wait`](Self::wait), with what the search found.
    pub fn wait_for_matches(mut self) -> Result<(Finished, Found), ProcessError> {
        self.is_over_within(Duration::MAX);
        self.finish(false)
    }

    /// Ends the command now, with SIGTERM and then SIGKILL. If it still ran, it has timed out.
    pub fn end(self) -> Result<Finished, ProcessError> {
        Ok(self.finish(true)?.0)
    }

    fn finish(mut self, is_asked: bool) -> Result<(Finished, Found), ProcessError> {
        let by_itself = self.exits_within(Duration::ZERO);
        let elapsed = self.exited.unwrap_or_else(Instant::now) - self.started;
        if !by_itself || is_asked {
            self.group.ask_to_end();
            let asked = Instant::now();
            self.exits_within(GRACE);
            while is_asked && asked.elapsed() < GRACE && !self.processes().is_empty() {
                thread::sleep(CHECK_INTERVAL);
            }
        }
        if !(by_itself && self.keep_children) {
            let detached = if by_itself && !is_asked {
                LINGER
            } else {
                Duration::ZERO
            };
            self.group.kill(detached);
        }
        self.group.guard = None;
        let (status, peak_resident) =
            child::reap(self.group.leader).map_err(ProcessError::Watch)?;
        drop(self.group);
        // A shutdown or a cancelled batch job signals every process, in any order. That is not the
        // command's failure, nor its success if it answers by leaving early with status 0.
        if by_itself && !is_asked && was_asked_to_end(status) {
            self.cancel.is_set_within(GRACE);
        }
        let end = match status.code() {
            _ if self.cancel.is_set() => End::Cancelled,
            _ if !by_itself => End::TimedOut,
            Some(code) => End::Exited(code),
            None => End::Signalled(status.signal().unwrap_or(0)),
        };
        let mut stdout = self.stdout.join().unwrap_or_default();
        let stderr = self.stderr.join().unwrap_or_default();
        let own = stdout.matches.get(self.searched).and_then(Option::as_ref);
        let finished = Finished {
            end,
            elapsed,
            peak_resident,
            stdout: stdout.text,
            stderr: stderr.text,
            matched: own.map(|found| found.picked().to_owned()),
        };
        stdout.matches.truncate(self.searched);
        let found = Found {
            in_stdout: stdout.matches,
            in_stderr: stderr.matches,
            whole_stdout: stdout.whole,
        };
        Ok((finished, found))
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
