//! A spec's backend, opened on this host.

use std::fs::File;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tiertune_backends::host::{Host, Survey};
use tiertune_backends::{
    Backend, BackendError, Context, Metrics, Outcome, Reference, ReferenceKind, Status, Trial,
};
use tiertune_search::Config;
use tiertune_workloads::process::{Cancel, OnStart};

use crate::exit::OrBadInput;
use crate::facts::{HostFacts, Identity};
use crate::output;
use crate::spec::{SessionSpec, Spec};
use crate::store::Setup;

/// A result is held back for a twentieth of its trial's time, and at most for this long.
const LONGEST_HOLD: Duration = Duration::from_millis(250);
const NOT_RESTORED: &str = "the host is not fully restored; run `tiertune restore`";

/// A trial to run, here or on another host.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Order {
    pub number: u32,
    pub config: Config,
    pub seed: u64,
    pub cutoff: Option<Duration>,
}

/// What came of an [`Order`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TrialResult {
    pub outcome: Outcome,
    pub wall: Duration,
}

/// A backend that is ready for trials.
pub struct Runner {
    /// Opened for the only workload, or for the first of several.
    pub backend: Box<dyn Backend>,
    pub context: Context,
    /// The same backend for each further workload, since a `ratio` is a share of each one's size.
    further: Vec<Box<dyn Backend>>,
    /// Those of `[[workloads]]`.
    names: Vec<String>,
    longest_hold: Duration,
}

impl Runner {
    /// [`for_spec`](Self::for_spec), for a spec of release 0.1.
    pub fn open(spec: &Spec, dir: &Path) -> Result<Self> {
        Self::for_spec(&spec.clone().into(), dir)
    }

    /// Checks the host and the workloads, and changes nothing. `dir` is the spec's folder.
    pub fn for_spec(spec: &SessionSpec, dir: &Path) -> Result<Self> {
        let host = Host::from_env();
        let mut backends = Vec::new();
        for subject in spec.subjects(dir)? {
            backends.push(spec.backend.open(&host, subject, &spec.user_knobs()?)?);
        }
        let mut backends = backends.into_iter();
        Ok(Self {
            backend: backends.next().context("the spec has no workload")?,
            context: Context {
                host,
                workload: spec.workload_in(dir)?,
            },
            further: backends.collect(),
            names: spec.workload_names().map(str::to_owned).collect(),
            // A simulated trial has no process that a signal could reach first.
            longest_hold: match spec.backend.is_simulated() {
                true => Duration::ZERO,
                false => LONGEST_HOLD,
            },
        })
    }

    fn backends(&self) -> impl Iterator<Item = &dyn Backend> {
        [&self.backend]
            .into_iter()
            .chain(&self.further)
            .map(AsRef::as_ref)
    }

    pub fn identity(&self) -> Identity {
        Identity::read(&self.context.host.root)
    }

    /// [`setup_for`](Self::setup_for), for a spec of release 0.1.
    pub fn setup(&self, spec: &Spec) -> Result<Setup> {
        self.setup_for(&spec.clone().into())
    }

    /// What a session stores about this host and its workloads.
    pub fn setup_for(&self, spec: &SessionSpec) -> Result<Setup> {
        let (space, mut notices) =
            spec.space(&self.backend.space()?, &self.backend.optional_knobs())?;
        notices.extend(spec.check_objective_names(&space)?);
        // A knob that only some of the workloads take is no mistake.
        let mut common = self.backend.notices(&space);
        for backend in &self.further {
            let own = backend.notices(&space);
            common.retain(|notice| own.contains(notice));
        }
        notices.extend(common);
        let workload = &self.context.workload;
        let inputs = spec.workloads.iter().filter_map(|it| it.input_file());
        // A pipe has been read already, and would give the digest of nothing.
        let files = inputs
            .map(|path| workload.dir.join(path))
            .filter(|path| path.is_file());
        let digests = files
            .map(|path| digest(&path))
            .collect::<Result<Vec<_>>>()?;
        Ok(Setup {
            references: self.references(spec, &space.default_config()),
            space,
            host: HostFacts::read(&self.context.host.root),
            layout: self.backend.layout(),
            input_digest: (!digests.is_empty()).then(|| digests.join(" ")),
            resident_size: workload.resident_size(),
            // The model stands for one workload, and would favour it.
            model: self
                .backend
                .model_hint()
                .filter(|_| self.further.is_empty()),
            notices,
        })
    }

    /// The backend's yardsticks; of several workloads, with the metrics that a trial of all has.
    fn references(&self, spec: &SessionSpec, default: &Config) -> Vec<Reference> {
        let mut references = self.backend.references();
        if self.names.is_empty() {
            return references;
        }
        let each: Vec<_> = self.backends().map(|it| it.references()).collect();
        references.retain_mut(|reference| {
            let mut outcome = Outcome::default();
            for (name, own) in self.names.iter().zip(&each) {
                let same = own.iter().filter(|it| it.name == reference.name);
                outcome
                    .metrics
                    .extend(same.flat_map(|it| prefixed(name, &it.metrics)));
            }
            let value = spec.score(&mut outcome, default, &[]);
            reference.metrics = outcome.metrics;
            value.is_some()
        });
        references
    }

    /// The host's settings as they were found.
    pub fn survey(&self) -> Option<Survey> {
        self.backend.survey()
    }

    /// The reference runs that this host allows.
    pub fn reference_kinds(&self) -> Vec<ReferenceKind> {
        self.backend.reference_kinds()
    }

    /// The changes that a trial of `config` would make, a line each. It makes none.
    pub fn changes(&self, config: &Config) -> Result<Vec<String>> {
        if self.names.is_empty() {
            return Ok(self.backend.changes(config)?);
        }
        let mut lines = Vec::new();
        for (name, backend) in self.names.iter().zip(self.backends()) {
            lines.extend(
                backend
                    .changes(config)?
                    .iter()
                    .map(|line| format!("{name}: {line}")),
            );
        }
        Ok(lines)
    }

    /// Runs each workload once.
    pub fn run(
        &mut self,
        order: Order,
        cancel: &Cancel,
        on_start: Option<OnStart>,
    ) -> Result<TrialResult> {
        self.run_with(order, cancel, on_start, |backend, trial| backend.run(trial))
    }

    /// Runs each workload once as one of [`reference_kinds`](Self::reference_kinds).
    pub fn run_reference(
        &mut self,
        kind: ReferenceKind,
        order: Order,
        cancel: &Cancel,
    ) -> Result<TrialResult> {
        self.run_with(order, cancel, None, |backend, trial| {
            backend.run_reference(kind, trial)
        })
    }

    fn run_with(
        &mut self,
        order: Order,
        cancel: &Cancel,
        on_start: Option<OnStart>,
        run: impl Fn(&mut dyn Backend, &Trial) -> Result<Outcome, BackendError>,
    ) -> Result<TrialResult> {
        let trial = Trial {
            number: order.number,
            config: order.config,
            seed: order.seed,
            cutoff: order.cutoff,
            cancel: cancel.clone(),
            on_start,
        };
        let started = Instant::now();
        let mut outcome = match self.names.is_empty() {
            true => run(self.backend.as_mut(), &trial)?,
            false => Outcome::default(),
        };
        let is_shared = !self.further.is_empty();
        let backends = [&mut self.backend].into_iter().chain(&mut self.further);
        for (name, backend) in self.names.iter().zip(backends) {
            let own = run(backend.as_mut(), &trial);
            // The next workload's backend needs the host's lock.
            let closed = if is_shared { backend.close() } else { Ok(()) };
            add_workload(&mut outcome, name, own?);
            closed.context(NOT_RESTORED)?;
            if outcome.status != Status::Ok {
                break;
            }
        }
        let wall = started.elapsed();
        // Slurm ends a job's innermost processes first. A script whose benchmark was ended so may
        // still exit with status 0, and look like a record, just before the signal arrives here.
        if cancel.is_set_within(self.longest_hold.min(wall / 20)) {
            outcome.status = Status::Interrupted;
        }
        // JSON has no NaN.
        outcome.metrics.retain(|_, value| value.is_finite());
        Ok(TrialResult { outcome, wall })
    }

    /// Puts the host back after `work`, whatever came of it.
    pub fn close_after<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let result = work(self);
        let closed = self.backend.close().context(NOT_RESTORED);
        if let (Err(_), Err(error)) = (&result, &closed) {
            output::warn(format_args!("{error:#}"));
        }
        result.and_then(|value| closed.map(|()| value))
    }
}

fn prefixed<'a>(name: &'a str, metrics: &'a Metrics) -> impl Iterator<Item = (String, f64)> {
    (metrics.iter()).map(move |(metric, value)| (format!("{name}.{metric}"), *value))
}

/// Adds the outcome of the workload `name` to that of its trial.
fn add_workload(all: &mut Outcome, name: &str, own: Outcome) {
    all.status = own.status;
    all.reason = own
        .reason
        .map(|reason| format!("workload `{name}`: {reason}"));
    all.metrics.extend(prefixed(name, &own.metrics));
    for (log, text) in [(&mut all.stdout, own.stdout), (&mut all.stderr, own.stderr)] {
        if !text.is_empty() {
            *log += &format!("[{name}]\n{}\n", text.trim_end());
        }
    }
}

fn digest(path: &Path) -> Result<String> {
    let mut hasher = Sha256::new();
    (File::open(path).and_then(|mut file| std::io::copy(&mut file, &mut hasher)))
        .with_context(|| format!("cannot read {}", path.display()))
        .or_bad_input()?;
    Ok(format!("{:x}", hasher.finalize()))
}
