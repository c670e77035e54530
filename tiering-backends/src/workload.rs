//! The workload of a session: turning it into a job, and the job's end into an outcome.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use tiertune_input::Bytes;
use tiertune_workloads::builtin::Builtin;
use tiertune_workloads::process::{End, Finished, Job, Pattern, User};

use crate::{BackendError, Outcome, SECONDS, Status, Trial, placeholders};

/// What is run or replayed.
#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    Builtin(Builtin),
    Trace(PathBuf),
    /// A program and its arguments, with `{knob}` placeholders.
    Command(Vec<String>),
}

/// The `[workload]` table of a spec, checked and with its paths made absolute.
#[derive(Clone, Debug)]
pub struct Workload {
    pub source: Source,
    /// Values may hold `{knob}` placeholders.
    pub env: BTreeMap<String, String>,
    /// The folder of the spec, in which commands run.
    pub dir: PathBuf,
    pub timeout: Option<Duration>,
    pub user: Option<User>,
    pub pattern: Option<Pattern>,
    /// As the spec states it.
    pub stated_size: Option<Bytes>,
}

impl Workload {
    pub fn new(source: Source, dir: PathBuf) -> Self {
        Self {
            source,
            env: BTreeMap::new(),
            dir,
            timeout: None,
            user: None,
            pattern: None,
            stated_size: None,
        }
    }

    /// The memory that the workload needs, if it is known without running it.
    pub fn resident_size(&self) -> Option<Bytes> {
        self.stated_size.or_else(|| match &self.source {
            Source::Builtin(builtin) => Some(builtin.resident_size()),
            Source::Trace(_) | Source::Command(_) => None,
        })
    }

    /// Refuses a trace, which only the simulator can take.
    pub fn check_runnable(&self) -> Result<(), BackendError> {
        self.job(&Trial::default()).map(drop)
    }

    /// The job for one trial. A backend adds its own conditions before it runs the job.
    pub fn job(&self, trial: &Trial) -> Result<Job, BackendError> {
        let mut job = match &self.source {
            Source::Command(argv) => self.helper(argv, trial),
            Source::Builtin(builtin) => {
                let own =
                    std::env::current_exe().map_err(BackendError::io("find", "/proc/self/exe"))?;
                let mut job = self.helper(&[], trial);
                job.argv = vec![own.into(), "workload".into()];
                job.argv
                    .extend(builtin.arguments().into_iter().map(OsString::from));
                job.argv.extend(["--format".into(), "json".into()]);
                job
            }
            Source::Trace(_) => {
                return Err(BackendError::spec(
                    "a trace cannot run on a real system; give [workload] a `command` or a \
                     `builtin`, or use kind = \"sim\"",
                ));
            }
        };
        job.timeout = [self.timeout, trial.cutoff].into_iter().flatten().min();
        job.user = self.user.clone();
        job.pattern = self.pattern.clone();
        job.on_start = trial.on_start.clone();
        Ok(job)
    }

    /// A job for another command of the spec: same folder, environment and time-out, own user.
    pub fn helper(&self, argv: &[String], trial: &Trial) -> Job {
        let fill = |text: &String| OsString::from(placeholders::fill(text, &trial.config));
        let mut job = Job::new(argv.iter().map(fill));
        job.env = vec![("TIERTUNE_TRIAL".into(), trial.number.to_string().into())];
        job.env.extend(
            self.env
                .iter()
                .map(|(name, value)| (name.into(), fill(value))),
        );
        job.dir = Some(self.dir.clone());
        job.timeout = self.timeout;
        job.cancel = trial.cancel.clone();
        job
    }

    /// Runs a job made by [`job`](Self::job) to its end.
    pub fn run(&self, job: &Job) -> Result<Outcome, BackendError> {
        Ok(self.outcome(job.run()?))
    }

    /// The outcome of a finished job, with the metrics that every backend has.
    pub fn outcome(&self, finished: Finished) -> Outcome {
        let mut outcome = Self::plain_outcome("the workload", finished);
        if outcome.status == Status::Ok && matches!(self.source, Source::Builtin(_)) {
            match serde_json::from_str::<BTreeMap<String, serde_json::Value>>(&outcome.stdout) {
                Ok(fields) => outcome.metrics.extend(
                    fields
                        .into_iter()
                        .filter_map(|(name, value)| Some((name, value.as_f64()?))),
                ),
                Err(error) => {
                    outcome.fail(format!("the benchmark's result is unreadable: {error}"))
                }
            }
        }
        outcome
    }

    /// The outcome of any command; `subject` names it in the reason for a failure.
    pub(crate) fn plain_outcome(subject: &str, finished: Finished) -> Outcome {
        let status = match finished.end {
            End::Exited(0) => Status::Ok,
            End::Exited(_) | End::Signalled(_) => Status::Failed,
            End::TimedOut => Status::Timeout,
            End::Cancelled => Status::Interrupted,
        };
        let mut outcome = Outcome {
            status,
            reason: (status != Status::Ok).then(|| format!("{subject} {}", finished.end)),
            matched: finished.matched,
            stdout: finished.stdout,
            stderr: finished.stderr,
            ..Outcome::default()
        };
        outcome.set(SECONDS, finished.elapsed.as_secs_f64());
        outcome.set("peak_resident_bytes", finished.peak_resident.as_f64());
        outcome
    }

    /// The words in braces in the command and the environment.
    pub fn placeholders(&self) -> impl Iterator<Item = &str> {
        let argv = match &self.source {
            Source::Command(argv) => argv.as_slice(),
            Source::Builtin(_) | Source::Trace(_) => &[],
        };
        argv.iter()
            .chain(self.env.values())
            .flat_map(|text| placeholders::words(text))
    }
}
