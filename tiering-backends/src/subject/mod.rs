//! The life of a workload in one trial: a command, a service with a client, or something that
//! runs already.
//!
//! An executor calls [`Subject::start`], then [`Active::warm_up`], [`Active::measure`] as often as
//! it likes, and [`Active::stop`]. [`Subject::run`] does each once.

mod active;
mod existing;
mod memory;
mod readers;
mod scratch;
mod server;

use std::collections::BTreeMap;
use std::time::Duration;

pub use active::Active;
pub use existing::{Existing, Target};
use tiertune_probes::Root;
use tiertune_workloads::process::Job;

use crate::metrics::MetricSpec;
use crate::{BackendError, Outcome, SECONDS, Trial, Workload, placeholders};

/// The metric for the most memory that the workload held.
pub const PEAK_RESIDENT: &str = "peak_resident_bytes";
/// The metric for the memory that a service holds at the end of a measurement.
pub const RESIDENT: &str = "resident_bytes";
/// The metrics that a subject gives without being asked.
pub const METRICS: [&str; 3] = [SECONDS, PEAK_RESIDENT, RESIDENT];

/// What surrounds the measured command. Each command may hold placeholders.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Lifecycle {
    /// Runs before anything else.
    pub prepare: Option<Vec<String>>,
    /// A server, which stays running inside the limits.
    pub start: Option<Vec<String>>,
    /// In place of `start`. It is never restarted or ended.
    pub existing: Option<Existing>,
    /// Repeated until it succeeds.
    pub ready: Option<Vec<String>>,
    /// A minute, unless given.
    pub ready_timeout: Option<Duration>,
    pub load: Option<Vec<String>>,
    pub warm: Option<Vec<String>>,
    pub stop: Option<Vec<String>>,
    /// A measurement only lets time pass, and the workload's own command is not run.
    pub has_no_client: bool,
}

/// A workload, the steps around it, and the metrics to read from it.
#[derive(Clone, Debug)]
pub struct Subject {
    workload: Workload,
    lifecycle: Lifecycle,
    metrics: BTreeMap<String, MetricSpec>,
}

impl From<Workload> for Subject {
    fn from(workload: Workload) -> Self {
        Self::new(workload, Lifecycle::default(), BTreeMap::new())
    }
}

impl Subject {
    pub fn new(
        workload: Workload,
        lifecycle: Lifecycle,
        metrics: BTreeMap<String, MetricSpec>,
    ) -> Self {
        Self {
            workload,
            lifecycle,
            metrics,
        }
    }

    /// What is measured; for a service, its client.
    pub fn workload(&self) -> &Workload {
        &self.workload
    }

    pub fn lifecycle(&self) -> &Lifecycle {
        &self.lifecycle
    }

    /// Whether the measured command is a client, outside the limits.
    pub fn is_service(&self) -> bool {
        self.lifecycle.start.is_some() || self.lifecycle.existing.is_some()
    }

    /// The cgroup and the processes of something that runs already; `None` for any other subject.
    pub fn attached(&self, root: &Root) -> Result<Option<Target>, BackendError> {
        let existing = self.lifecycle.existing.as_ref();
        existing.map(|existing| existing.find(root)).transpose()
    }

    /// The words in braces in all its commands, its environment and its metrics' sources.
    pub fn placeholders(&self) -> impl Iterator<Item = &str> {
        let Lifecycle {
            prepare,
            start,
            ready,
            load,
            warm,
            stop,
            ..
        } = &self.lifecycle;
        let steps = [prepare, start, ready, load, warm, stop]
            .into_iter()
            .flatten()
            .flatten();
        let sources =
            (self.metrics.values()).flat_map(|it| it.command.iter().flatten().chain(&it.file));
        let words = steps
            .chain(sources)
            .flat_map(|text| placeholders::words(text));
        words.chain(self.workload.placeholders())
    }

    /// The job that runs inside the limits: the server, or else the command. Something that runs
    /// already has none.
    pub fn confined_job(&self, trial: &Trial) -> Result<Option<Job>, BackendError> {
        Ok(match (&self.lifecycle.start, &self.lifecycle.existing) {
            (_, Some(_)) => None,
            (None, None) => Some(self.workload.job(trial)?),
            (Some(start), None) => Some(Job {
                timeout: None,
                // It may outlive many measurements, each with its own cancellation.
                cancel: Default::default(),
                on_start: trial.on_start.clone(),
                ..self.step(start, trial)
            }),
        })
    }

    /// The job of an untimed step.
    fn step(&self, argv: &[String], trial: &Trial) -> Job {
        Job {
            user: self.workload.user.clone(),
            ..self.workload.helper(argv, trial)
        }
    }

    /// What a trial would run, a line each.
    pub fn describe(&self, trial: &Trial) -> Result<Vec<String>, BackendError> {
        let life = &self.lifecycle;
        let line = |verb: &str, argv: &Option<Vec<String>>| {
            Some(format!(
                "{verb} {}",
                shown(&self.step(argv.as_ref()?, trial))
            ))
        };
        let measured = (!life.has_no_client)
            .then(|| self.workload.job(trial))
            .transpose()?;
        let lines = [
            line("prepare with", &life.prepare),
            line("start", &life.start),
            life.existing
                .as_ref()
                .map(|it| format!("use {it}, which runs already")),
            line("wait for", &life.ready),
            line("load with", &life.load),
            line("warm up with", &life.warm),
            measured.map(|job| format!("run {}", shown(&job))),
            line("stop with", &life.stop),
        ];
        Ok(lines.into_iter().flatten().collect())
    }

    /// Starts what runs inside the limits, after `confine` has put them on its job.
    ///
    /// A step that fails does not make this an error: [`Active::measure`] gives the failure.
    pub fn start<'a>(
        &'a self,
        trial: &Trial,
        root: &Root,
        confine: &dyn Fn(&mut Job),
    ) -> Result<Active<'a>, BackendError> {
        Active::start(self, trial, root, confine)
    }

    /// A whole trial.
    pub fn run(
        &self,
        trial: &Trial,
        root: &Root,
        confine: &dyn Fn(&mut Job),
    ) -> Result<Outcome, BackendError> {
        let mut active = self.start(trial, root, confine)?;
        active.warm_up()?;
        let mut outcome = active.measure(trial, None)?;
        active.stop(&mut outcome)?;
        Ok(outcome)
    }
}

/// A job's command as a shell would take it.
pub(crate) fn shown(job: &Job) -> String {
    let words: Vec<_> = job.argv.iter().map(|word| word.to_string_lossy()).collect();
    shlex::try_join(words.iter().map(AsRef::as_ref)).unwrap_or_else(|_| words.join(" "))
}
