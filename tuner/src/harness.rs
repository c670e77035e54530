//! Ask and tell: a session whose trials the user's own harness runs, any number at a time.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use serde::Serialize;
use tiertune_backends::host::{FastSize, Host};
use tiertune_backends::{Metrics, Outcome};
use tiertune_search::Config;
use tiertune_workloads::process::Cancel;

use crate::analysis::Session;
use crate::exit::bad_input;
use crate::facts::HostFacts;
use crate::output;
use crate::prior::Pending;
use crate::session::{Description, Opening, Progress, Runner, Schedule};
use crate::spec::{MetricSpec, SessionSpec, WorkloadSpec};
use crate::store::{Priors, Setup, Store, StoreError, TrialRecord};

/// How long to wait for other calls on the same session.
const LOCK_PATIENCE: Duration = Duration::from_secs(60);
const LOCK_PAUSE: Duration = Duration::from_millis(20);

/// A trial for the harness to run.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Assignment {
    pub number: u32,
    pub config: Config,
}

/// What the harness measured. Numbers are text, since they may carry a unit.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Told {
    /// Of the objective's metric.
    pub value: Option<String>,
    /// Why the trial has no result.
    pub failure: Option<String>,
    pub metrics: Vec<(String, String)>,
}

/// The next trial of the session in `out`, which is started if need be; `None` once all have been
/// handed out. `dir` is the spec's folder.
pub fn ask(spec: &SessionSpec, dir: &Path, out: &Path) -> Result<Option<Assignment>> {
    spec.check_for_ask()?;
    let mut schedule = when_free(|| open(spec, dir, out))?;
    if !spec.prior.sessions.is_empty() && schedule.store().part::<Priors>()?.is_none() {
        let pending = Pending::read(schedule.session(), dir, out)?;
        let mut progress = Progress::new(schedule.session());
        schedule.build_priors(pending, &mut progress, &Cancel::default())?;
    }
    Ok(schedule
        .ask()?
        .map(|(number, config)| Assignment { number, config }))
}

/// Stores the result of a trial from [`ask`]. After bad input the trial can be told again.
pub fn tell(out: &Path, number: u32, told: &Told) -> Result<TrialRecord> {
    // Opening to write would make the folder.
    drop(Store::open(out)?);
    let store = when_free(|| Ok(Store::open_to_write(out)?))?;
    let session = Session::load(&store)?;
    let trial = session.trials.iter().find(|trial| trial.number == number);
    let outcome = match trial.filter(|trial| !trial.is_finished()) {
        Some(trial) => told.outcome(session.spec(), &trial.config)?,
        // The schedule says what is wrong with the number.
        None => Outcome::default(),
    };
    Schedule::new(store, session).tell(number, outcome)
}

fn when_free<T>(attempt: impl Fn() -> Result<T>) -> Result<T> {
    let begun = Instant::now();
    loop {
        match attempt() {
            Err(error)
                if matches!(error.downcast_ref(), Some(StoreError::InUse(_)))
                    && begun.elapsed() < LOCK_PATIENCE =>
            {
                std::thread::sleep(LOCK_PAUSE)
            }
            result => return result,
        }
    }
}

fn open(spec: &SessionSpec, dir: &Path, out: &Path) -> Result<Schedule> {
    // Most calls find their own spec in the folder, and need neither the host nor a word about it.
    if Store::open(out).is_ok() {
        let store = Store::open_to_write(out)?;
        let session = Session::load(&store).ok();
        let as_stored = |spec: &SessionSpec| serde_json::to_value(spec).ok();
        if let Some(session) = session.filter(|it| as_stored(it.spec()) == as_stored(spec)) {
            return Ok(Schedule::new(store, session));
        }
    }
    let opening = opening(spec, dir)?;
    let notices = opening.setup.notices.clone();
    let (store, session) = opening.open(out)?;
    notices.iter().for_each(output::warn);
    Ok(Schedule::new(store, session))
}

/// A spec with a workload and a tiering system takes that system's defaults from this host.
fn opening(spec: &SessionSpec, dir: &Path) -> Result<Opening> {
    let is_bare = *spec.workload() == WorkloadSpec::default();
    if !is_bare && spec.backend.kind() != "command" {
        let Description { setup, backend, .. } =
            Description::read(&Runner::for_spec(spec, dir)?, spec, dir)?;
        let mut opening = Opening::new(spec.clone(), setup);
        opening.backend.survey = backend.survey;
        return Ok(opening);
    }
    let optional =
        Vec::from_iter((spec.backend.kind() != "command").then(|| FastSize(None).knob()));
    let (space, notices) = spec.space(&spec.backend.space()?, &optional)?;
    let setup = Setup {
        space,
        host: HostFacts::read(&Host::from_env().root),
        layout: None,
        input_digest: None,
        resident_size: None,
        references: Vec::new(),
        model: None,
        notices,
    };
    Ok(Opening::new(spec.clone(), setup))
}

impl Told {
    fn outcome(&self, spec: &SessionSpec, config: &Config) -> Result<Outcome> {
        let main = spec.objective.metric_name();
        let value = self.value.iter().filter(|_| config.get(main).is_none());
        let metrics = self
            .metrics
            .iter()
            .map(|(name, text)| (name.as_str(), text));
        let (mut outcome, mut failure) = (Outcome::default(), self.failure.clone());
        for (name, text) in value.map(|text| (main, text)).chain(metrics) {
            let declared = spec.metrics.get(spec.without_workload(name));
            read(spec, name, text, declared, &mut outcome.metrics)?;
            let checked = declared
                .zip(outcome.metrics.get(name))
                .map(|(it, value)| it.check_value(*value));
            failure = failure.or(checked
                .and_then(Result::err)
                .map(|problem| format!("metric `{name}`: {problem}")));
        }
        if let Some(reason) = failure {
            outcome.fail(reason);
            return Ok(outcome);
        }
        let mut scored = outcome.clone();
        match spec.score(&mut scored, config, &[]) {
            Some(_) => Ok(outcome),
            None => Err(bad_input(format_args!(
                "the result is not stored: {}. Give the objective with --value, and other metrics with --metric NAME=VALUE",
                scored.reason.unwrap_or_default()
            ))),
        }
    }
}

fn read(
    spec: &SessionSpec,
    name: &str,
    text: &str,
    declared: Option<&MetricSpec>,
    metrics: &mut Metrics,
) -> Result<()> {
    let mut plain = MetricSpec::default();
    plain.unit = spec.objective_unit_for(name).or_else(|| spec.unit_of(name));
    // Without [metrics], `seconds` is only where the value is kept, and may be anything.
    plain.min = Some(f64::MIN).filter(|_| declared.is_none_or(|it| it.min.is_some()));
    let reading = plain.read(text, &format!("`{name}`")).map_err(|problem| {
        bad_input(format_args!(
            "{problem}; for a run without a result, give --failed"
        ))
    })?;
    if metrics.contains_key(name) {
        return Err(bad_input(format_args!("`{name}` is given twice")));
    }
    reading.store(name, metrics);
    Ok(())
}
