//! Running a command so that it can be timed, limited and ended as a whole.
//!
//! A [`Job`] runs in a process group of its own. The group, and any descendant that has left it,
//! is killed on a time-out, on cancellation, when the command exits, and when this process dies in
//! any way.

mod capture;
mod child;
mod guard;
mod mark;
mod pattern;
mod running;
mod user;

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

pub use capture::{Found, KEPT_OUTPUT, Search, WHOLE_OUTPUT};
pub use mark::start_time;
pub use pattern::{Match, Pattern, PatternError, without_escapes};
pub use running::Running;
use tiertune_input::Bytes;
pub use user::{User, UserError};

/// How soon a cancellation is noticed.
const CHECK_INTERVAL: Duration = Duration::from_millis(20);

/// A request to stop, shared between threads and signal handlers.
#[derive(Clone, Debug, Default)]
pub struct Cancel(pub Arc<AtomicBool>);

impl Cancel {
    pub fn set(&self) {
        self.0.store(true, Ordering::SeqCst);
    }

    pub fn is_set(&self) -> bool {
        self.0.load(Ordering::SeqCst)
    }

    /// Waits at most `patience` for it to be set.
    pub fn is_set_within(&self, patience: Duration) -> bool {
        let begun = Instant::now();
        while !self.is_set() && begun.elapsed() < patience {
            std::thread::sleep(CHECK_INTERVAL.min(patience.saturating_sub(begun.elapsed())));
        }
        self.is_set()
    }
}

/// Where the kernel places a command's new pages; see set_mempolicy(2).
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum MemoryPolicy {
    Preferred(u32),
    WeightedInterleave(Vec<u32>),
}

/// Called with the process id as soon as a command runs.
pub type OnStart = Arc<dyn Fn(u32) + Send + Sync>;

/// A command and the conditions that it runs under.
#[derive(Clone, Default)]
pub struct Job {
    /// The program and its arguments. No shell reads them.
    pub argv: Vec<OsString>,
    /// Added to this process's environment.
    pub env: Vec<(OsString, OsString)>,
    pub dir: Option<PathBuf>,
    pub timeout: Option<Duration>,
    pub user: Option<User>,
    /// A cgroup folder, joined before the program can allocate anything.
    pub cgroup: Option<PathBuf>,
    pub memory_policy: Option<MemoryPolicy>,
    /// Searched for in all of stdout, however long.
    pub pattern: Option<Pattern>,
    /// Lets background processes outlive a command that exits by itself, as a service restart needs.
    pub keep_children: bool,
    pub cancel: Cancel,
    pub on_start: Option<OnStart>,
}

impl Job {
    pub fn new(argv: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        Self {
            argv: argv.into_iter().map(Into::into).collect(),
            ..Self::default()
        }
    }

    /// Starts the command. The calling thread must outlive it.
    pub fn spawn(&self) -> Result<Running, ProcessError> {
        self.spawn_searching(&Search::default())
    }

    /// Like [`spawn`](Self::spawn); [`Running::wait_for_matches`] gives what `search` finds.
    pub fn spawn_searching(&self, search: &Search) -> Result<Running, ProcessError> {
        Running::start(self, search)
    }

    pub fn run(&self) -> Result<Finished, ProcessError> {
        self.spawn()?.wait()
    }
}

/// How a command ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Exited(i32),
    Signalled(i32),
    TimedOut,
    Cancelled,
}

impl std::fmt::Display for End {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            Self::Exited(code) => write!(f, "exited with status {code}"),
            Self::Signalled(number) => match nix::sys::signal::Signal::try_from(number) {
                Ok(signal) => write!(f, "was killed by {signal}"),
                Err(_) => write!(f, "was killed by signal {number}"),
            },
            Self::TimedOut => f.write_str("timed out"),
            Self::Cancelled => f.write_str("was interrupted"),
        }
    }
}

/// What a command left.
#[derive(Clone, Debug)]
pub struct Finished {
    pub end: End,
    pub elapsed: Duration,
    /// Of the largest single process that the command was or waited for.
    pub peak_resident: Bytes,
    /// The last [`KEPT_OUTPUT`] bytes.
    pub stdout: String,
    /// The last [`KEPT_OUTPUT`] bytes.
    pub stderr: String,
    /// The first group of the pattern's last match.
    pub matched: Option<String>,
}

impl Finished {
    pub fn succeeded(&self) -> bool {
        self.end == End::Exited(0)
    }
}

/// A command that could not be started or watched.
#[derive(Debug, thiserror::Error)]
pub enum ProcessError {
    #[error("the command is empty")]
    Empty,
    #[error("cannot start `{program}`: {cause}")]
    Start { program: String, cause: io::Error },
    #[error("cannot join the cgroup {}: {cause}", path.display())]
    Cgroup { path: PathBuf, cause: io::Error },
    #[error("cannot watch over the command: {0}")]
    Watch(io::Error),
}
