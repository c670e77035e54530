//! A session's priors, from the spec to the store.

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use tiertune_backends::Source;
use tiertune_backends::sim::Accesses;
use tiertune_backends::subject::PEAK_RESIDENT;
use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_search::{Prior, Strategy};
use tiertune_workloads::process::{Cancel, OnStart};

use super::recording::Recorder;
use super::{AccessSummary, Effort, KernelTraits, WorkloadModel, earlier, rules, thresholds};
use crate::analysis::Session;
use crate::exit::OrBadInput;
use crate::spec::{PriorSpec, SessionSpec, SpecError};
use crate::store::Priors;

/// The model of a real system is searched for this long at most, or for two real runs' time.
const PATIENCE: Duration = Duration::from_secs(60);

enum Input {
    None,
    Known(Source, Box<Accesses>),
    ToRecord(Box<Recorder>),
    Recorded(PathBuf),
}

/// Priors whose inputs have been read, and that may still wait for the first default run.
pub struct Pending {
    input: Input,
    earlier: Vec<Prior>,
    /// Why a prior that the user may expect is missing.
    notices: Vec<String>,
}

/// What stands for a spec's workload in the model. `dir` is the spec's folder.
pub(super) fn source_of(spec: &SessionSpec, dir: &Path) -> Result<Source, SpecError> {
    let own = || {
        let workload = spec.workload();
        // A service's built-in is only its client.
        match workload.is_service() {
            true => Ok(Source::Command(Vec::new())),
            false => workload.source(dir),
        }
    };
    spec.prior.source(dir)?.map_or_else(own, Ok)
}

/// Reads a trace or a built-in that the spec names, and refuses a recording that missed the workload.
pub(super) fn given_accesses(spec: &SessionSpec, source: &Source) -> Result<Accesses, SpecError> {
    let in_prior = spec.prior.trace.is_some() || spec.prior.builtin.is_some();
    let bad = |error| SpecError::table(if in_prior { "prior" } else { "workload" }, error);
    let accesses = Accesses::of(source).map_err(bad)?;
    let resident = spec.workload().resident_size;
    accesses
        .check_coverage(resident, Accesses::GIVEN_COVERAGE)
        .map_err(bad)?;
    Ok(accesses)
}

impl Pending {
    /// Reads what `[prior]` names, so that a mistake costs no trial. `dir` is the spec's folder
    /// and `out` the session's.
    pub fn read(session: &Session, dir: &Path, out: &Path) -> Result<Self> {
        let spec = session.spec();
        let table = &spec.prior;
        let mut pending = Self {
            input: Input::None,
            earlier: Vec::new(),
            notices: Vec::new(),
        };
        let is_auto = spec.search.strategy == Strategy::Auto;
        if table.enabled == Some(false) {
            return Ok(pending);
        }
        if is_auto {
            let read = |path: &PathBuf| {
                earlier::prior(&dir.join(path), path, session)
                    .context("[prior] `sessions`")
                    .or_bad_input()
            };
            pending.earlier = table.sessions.iter().map(read).collect::<Result<_>>()?;
        } else if *table != PriorSpec::default() {
            (pending.notices).push("[prior] guides only the `auto` strategy".to_owned());
        }
        let mut missing = None;
        match source_of(spec, dir)? {
            _ if table.model == Some(false) => {}
            _ if spec.workloads.len() > 1 => missing = Some("the model stands for one workload"),
            _ if session.header.setup.model.is_none() => {
                missing = Some("this backend has no model")
            }
            // The curve and the heat map come cheaply, and the report shows them.
            _ if !is_auto && !spec.backend.is_simulated() => {}
            Source::Command(_) if spec.fleet.is_some() => {
                missing = Some("a fleet's runs are not recorded; give it a `trace`");
            }
            Source::Command(_) => match Recorder::new(session, dir, out) {
                Ok(recorder) => pending.input = Input::ToRecord(Box::new(recorder)),
                Err(error) if table.probe.is_some() => return Err(error.context("[prior] `probe`")),
                Err(error) => pending.not_recorded(&error),
            },
            source => {
                let accesses = given_accesses(spec, &source)?;
                pending.input = Input::Known(source, Box::new(accesses));
                if table.probe.is_some() {
                    (pending.notices)
                        .push("[prior] `probe` is unused: only a command is recorded".to_owned());
                }
            }
        }
        if let Some(cause) = missing.filter(|_| table.asks_for_model()) {
            (pending.notices).push(format!("[prior] simulates nothing: {cause}"));
        }
        Ok(pending)
    }

    /// Runs the first default trial, and records the workload if there is no other profile.
    pub fn watch<T>(&mut self, run: impl FnOnce(Option<OnStart>) -> T) -> T {
        let Input::ToRecord(recorder) = &self.input else {
            return run(None);
        };
        let (result, recorded) = recorder.around(run);
        match recorded {
            Ok(()) => self.input = Input::Recorded(recorder.trace.clone()),
            Err(error) => self.not_recorded(&error),
        }
        result
    }

    fn not_recorded(&mut self, error: &anyhow::Error) {
        (self.notices).push(format!(
            "no prior, as the default run could not be recorded: {error:#}"
        ));
        self.input = Input::None;
    }

    /// Builds the priors. A model that fails gives a warning, since the search works without one.
    pub fn build(
        self,
        session: &Session,
        cancel: &Cancel,
        warn: impl Fn(String),
    ) -> (Priors, Option<AccessSummary>) {
        self.notices.into_iter().for_each(&warn);
        let model = model_of(self.input, session).unwrap_or_else(|error| {
            warn(format!("no prior from the model: {error:#}"));
            None
        });
        let own = (model.as_ref()).and_then(|model| prior_of(model, session, cancel));
        let priors = own.into_iter().chain(self.earlier);
        let priors = priors.chain(rules::prior(session)).collect();
        (Priors(priors), model.map(|model| model.portrait))
    }
}

fn model_of(input: Input, session: &Session) -> Result<Option<WorkloadModel>> {
    let peak = session
        .baselines()
        .find_map(|run| run.metrics.get(PEAK_RESIDENT));
    let resident = (peak.map(|&bytes| Bytes(bytes as u64))).or(session.header.setup.resident_size);
    let own = |trace| {
        let source = Source::Trace(trace);
        Accesses::of(&source).map(|accesses| (source, accesses, Accesses::OWN_COVERAGE))
    };
    let (source, accesses, least) = match input {
        Input::None => return Ok(None),
        Input::Known(source, accesses) => (source, *accesses, Accesses::GIVEN_COVERAGE),
        Input::Recorded(trace) => own(trace)?,
        // The session was interrupted after its first trial.
        Input::ToRecord(recorder) => own(recorder.trace)?,
    };
    accesses.check_coverage(resident, least)?;
    let is_here = session.spec().fleet.is_none() && !session.spec().backend.is_simulated();
    let kernel = is_here.then(|| KernelTraits::of(&Root::from_env()));
    WorkloadModel::calibrated(session, &source, accesses, kernel.unwrap_or_default())
}

fn prior_of(model: &WorkloadModel, session: &Session, cancel: &Cancel) -> Option<Prior> {
    let (spec, space) = (session.spec(), session.space());
    let mut effort = Effort {
        seed: spec.session.seed,
        ..Effort::default()
    };
    let mut limit = Duration::MAX;
    if let Some(trials) = spec.prior.trials {
        effort.trials = trials as usize;
    } else if !spec.backend.is_simulated() {
        let two_runs = Duration::try_from_secs_f64(2.0 * session.default_seconds().unwrap_or(0.0));
        limit = PATIENCE.max(two_runs.unwrap_or_default());
    } else if !spec.prior.asks_for_model() {
        // The model is the system being tuned, so a simulated trial is no cheaper than a real one.
        effort.trials = 0;
    }
    (spec.search.strategy == Strategy::Auto).then(|| match effort.trials {
        0 => model.z_method_prior(space),
        _ => with_deadline(limit, cancel, &effort.stop, || {
            model.search(
                thresholds::starts(model, space),
                space,
                &effort,
                &model.scoring(session),
            )
        }),
    })
}

/// Sets `stop` once `work` has taken `limit`, or when `cancel` is set.
fn with_deadline<T>(
    limit: Duration,
    cancel: &Cancel,
    stop: &Cancel,
    work: impl FnOnce() -> T,
) -> T {
    const TICK: Duration = Duration::from_millis(100);
    let (working, ended) = mpsc::channel::<()>();
    let started = Instant::now();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while ended.recv_timeout(TICK) == Err(mpsc::RecvTimeoutError::Timeout) {
                if cancel.is_set() || started.elapsed() >= limit {
                    stop.set();
                }
            }
        });
        let _working = working;
        work()
    })
}
