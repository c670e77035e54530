//! A session's priors, from the spec to the store.

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use tiertune_backends::{Source, sim};
use tiertune_search::{Observation, Prior, Strategy};
use tiertune_traces::Profile;
use tiertune_workloads::process::{Cancel, OnStart};

use super::{Effort, Portrait, PriorTable, Subject, place, recording};
use crate::analysis::Session;
use crate::exit::OrBadInput;
use crate::spec::SpecError;
use crate::store::{Part, Store};

const RECORDING: &str = "default.trace";
/// The model of a real system is searched for this long at most, or for two real runs' time.
const PATIENCE: Duration = Duration::from_secs(60);
/// More of an earlier session's trials would only slow proposals down.
const MAX_OBSERVATIONS: usize = 1000;

/// The priors of a session. They are stored once, so that a resumed session goes on alike.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Priors(pub Vec<Prior>);

impl Part for Priors {
    const NAME: &'static str = "priors";
}

enum Accesses {
    None,
    Known(Source, Box<Profile>),
    /// The first default run is to be recorded into this file.
    Recorded(PathBuf),
}

/// Priors whose inputs have been read, and that may still wait for the first default run.
pub struct Pending {
    accesses: Accesses,
    earlier: Vec<Prior>,
    /// Why a prior that the user may expect is missing.
    notices: Vec<String>,
}

impl Pending {
    /// Reads what `[prior]` names, so that a mistake costs no trial. `dir` is the spec's folder
    /// and `out` the session's.
    pub fn read(session: &Session, dir: &Path, out: &Path) -> Result<Self> {
        let (spec, setup) = (&session.header.spec, &session.header.setup);
        let table = &spec.prior;
        let mut pending = Self {
            accesses: Accesses::None,
            earlier: Vec::new(),
            notices: Vec::new(),
        };
        let is_auto = spec.search.strategy == Strategy::Auto;
        if table.enabled == Some(false) {
            return Ok(pending);
        }
        if is_auto {
            let read = |path: &PathBuf| {
                earlier_session(&dir.join(path), path, session)
                    .context("[prior] `sessions`")
                    .or_bad_input()
            };
            pending.earlier = table.sessions.iter().map(read).collect::<Result<_>>()?;
        } else if *table != PriorTable::default() {
            pending
                .notices
                .push("[prior] guides only the `auto` strategy".to_owned());
        }
        let source = table
            .source(dir)?
            .map_or_else(|| spec.workload.source(dir), Ok)?;
        let mut missing = None;
        match source {
            _ if setup.model.is_none() => missing = Some("this backend has no model"),
            // The curve and the heat map come cheaply, and the report shows them.
            _ if !is_auto && !spec.backend.is_simulated() => {}
            Source::Command(_) if spec.fleet.is_some() => {
                missing = Some("a fleet's runs are not recorded; give it a `trace`");
            }
            Source::Command(_) => pending.accesses = Accesses::Recorded(out.join(RECORDING)),
            Source::Builtin(_) | Source::Trace(_) => {
                let profile =
                    sim::profile(&source).map_err(|error| SpecError::table("prior", error))?;
                pending.accesses = Accesses::Known(source, Box::new(profile));
            }
        }
        if let Some(cause) = missing.filter(|_| table.asks_for_model()) {
            pending
                .notices
                .push(format!("[prior] simulates nothing: {cause}"));
        }
        Ok(pending)
    }

    /// Runs the first default trial, and records it if there is no other profile.
    pub fn watch<T>(&mut self, run: impl FnOnce(Option<OnStart>) -> T) -> T {
        let Accesses::Recorded(path) = &self.accesses else {
            return run(None);
        };
        let (result, recorded) = recording::during(path.clone(), |on_start| run(Some(on_start)));
        if let Err(error) = recorded {
            self.notices.push(format!(
                "no prior, as the default run could not be recorded: {error:#}"
            ));
            self.accesses = Accesses::None;
        }
        result
    }

    /// Builds the priors. A model that fails gives a warning, since the search works without one.
    pub fn build(
        self,
        session: &Session,
        cancel: &Cancel,
        warn: impl Fn(String),
    ) -> (Priors, Option<Portrait>) {
        let mut priors = self.earlier;
        self.notices.into_iter().for_each(&warn);
        let subject = subject_of(self.accesses, session).unwrap_or_else(|error| {
            warn(format!("no prior from the model: {error:#}"));
            None
        });
        priors.splice(
            0..0,
            subject
                .as_ref()
                .and_then(|subject| of_model(subject, session, cancel)),
        );
        let portrait = subject.map(|subject| subject.portrait);
        (Priors(priors), portrait)
    }
}

fn subject_of(accesses: Accesses, session: &Session) -> Result<Option<Subject>> {
    match accesses {
        Accesses::None => Ok(None),
        Accesses::Known(source, profile) => Subject::of_session(session, &source, *profile),
        Accesses::Recorded(path) => {
            let profile = Profile::from_trace(&path)?;
            Subject::of_session(session, &Source::Trace(path), profile)
        }
    }
}

fn of_model(subject: &Subject, session: &Session, cancel: &Cancel) -> Option<Prior> {
    let (spec, space) = (&session.header.spec, session.space());
    let is_simulated = spec.backend.is_simulated();
    let mut effort = Effort {
        objective: spec.objective.clone(),
        seed: spec.session.seed,
        ..Effort::default()
    };
    let mut limit = Duration::MAX;
    if let Some(trials) = spec.prior.trials {
        effort.trials = trials as usize;
    } else if !is_simulated {
        let two_runs = Duration::try_from_secs_f64(2.0 * session.default_seconds().unwrap_or(0.0));
        limit = PATIENCE.max(two_runs.unwrap_or_default());
    } else if !spec.prior.asks_for_model() {
        // The model is the system being tuned, so a simulated trial is no cheaper than a real one.
        effort.trials = 0;
    }
    (spec.search.strategy == Strategy::Auto).then(|| match effort.trials {
        0 => subject.z_method_prior(space),
        _ => with_deadline(limit, cancel, &effort.stop, || {
            subject.simulator_prior(space, &effort)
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
    let started = std::time::Instant::now();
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

/// The trials of another session as a prior. `name` is its folder as the spec gives it.
fn earlier_session(path: &Path, name: &Path, session: &Session) -> Result<Prior> {
    let earlier = Session::load(&Store::open(path)?)?;
    let space = session.space();
    ensure!(
        (earlier.space().knobs().iter()).any(|knob| space.knob(&knob.name).is_some()),
        "{} has no knob in common with this session",
        name.display()
    );
    let placed = |trial: Observation| {
        Some(Observation {
            config: place::within(space, &trial.config)?,
            cost: trial.cost,
        })
    };
    let mut observations: Vec<_> = earlier
        .observations()
        .into_iter()
        .filter_map(placed)
        .collect();
    ensure!(
        observations.iter().any(|trial| trial.cost.is_some()),
        "{} has no successful trial that fits this session's knobs",
        name.display()
    );
    observations.drain(..observations.len().saturating_sub(MAX_OBSERVATIONS));
    Ok(super::from_observations(
        name.display().to_string(),
        space,
        observations,
    ))
}
