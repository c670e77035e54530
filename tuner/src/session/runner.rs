//! A spec's backend, opened on this host.

use std::fs::File;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tiertune_backends::host::Host;
use tiertune_backends::{Backend, Context, Outcome, Status, Trial};
use tiertune_search::Config;
use tiertune_workloads::process::{Cancel, OnStart};

use crate::exit::OrBadInput;
use crate::facts::{HostFacts, Identity};
use crate::output;
use crate::spec::Spec;
use crate::store::Setup;

/// A result is held back for a twentieth of its trial's time, and at most for this long.
const LONGEST_HOLD: Duration = Duration::from_millis(250);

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
pub struct Report {
    pub outcome: Outcome,
    pub wall: Duration,
}

/// A backend that is ready for trials.
pub struct Runner {
    pub backend: Box<dyn Backend>,
    pub context: Context,
    longest_hold: Duration,
}

impl Runner {
    /// Checks the host and the workload, and changes nothing. `dir` is the spec's folder.
    pub fn open(spec: &Spec, dir: &Path) -> Result<Self> {
        let context = Context {
            host: Host::from_env(),
            workload: spec.workload_in(dir)?,
        };
        Ok(Self {
            backend: spec.backend.system().open(&context)?,
            context,
            // A simulated trial has no process that a signal could reach first.
            longest_hold: match spec.backend.is_simulated() {
                true => Duration::ZERO,
                false => LONGEST_HOLD,
            },
        })
    }

    pub fn identity(&self) -> Identity {
        Identity::read(&self.context.host.root)
    }

    /// What a session stores about this host and this workload.
    pub fn setup(&self, spec: &Spec) -> Result<Setup> {
        let (space, mut notices) =
            spec.space(&self.backend.space()?, &self.backend.optional_knobs())?;
        notices.extend(self.backend.notices(&space));
        let workload = &self.context.workload;
        let input = spec
            .workload
            .input_file()
            .map(|path| workload.dir.join(path));
        Ok(Setup {
            space,
            host: HostFacts::read(&self.context.host.root),
            layout: self.backend.layout(),
            // A pipe has been read already, and would give the digest of nothing.
            input_digest: input
                .filter(|path| path.is_file())
                .as_deref()
                .map(digest)
                .transpose()?,
            resident_size: workload.resident_size(),
            references: self.backend.references(),
            model: self.backend.model_hint(),
            notices,
        })
    }

    pub fn run(
        &mut self,
        order: Order,
        cancel: &Cancel,
        on_start: Option<OnStart>,
    ) -> Result<Report> {
        let Order {
            number,
            config,
            seed,
            cutoff,
        } = order;
        let started = Instant::now();
        let mut outcome = self.backend.run(&Trial {
            number,
            config,
            seed,
            cutoff,
            cancel: cancel.clone(),
            on_start,
        })?;
        let wall = started.elapsed();
        // Slurm ends a job's innermost processes first. A script whose benchmark was ended so may
        // still exit with status 0, and look like a record, just before the signal arrives here.
        if cancel.is_set_within(self.longest_hold.min(wall / 20)) {
            outcome.status = Status::Interrupted;
        }
        // JSON has no NaN.
        outcome.metrics.retain(|_, value| value.is_finite());
        Ok(Report { outcome, wall })
    }

    /// Puts the host back after `work`, whatever came of it.
    pub fn close_after<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let result = work(self);
        let closed = self
            .backend
            .close()
            .context("the host is not fully restored; run `tiertune restore`");
        if let (Err(_), Err(error)) = (&result, &closed) {
            output::warn(format_args!("{error:#}"));
        }
        result.and_then(|value| closed.map(|()| value))
    }
}

fn digest(path: &Path) -> Result<String> {
    let mut hasher = Sha256::new();
    (File::open(path).and_then(|mut file| std::io::copy(&mut file, &mut hasher)))
        .with_context(|| format!("cannot read {}", path.display()))
        .or_bad_input()?;
    Ok(format!("{:x}", hasher.finalize()))
}
