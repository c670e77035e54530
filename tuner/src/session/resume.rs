//! Starting a session, or taking up a stored one if the spec still describes it.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::SystemTime;

use anyhow::Result;
use serde_json::{Value, json};
use tiertune_search::Knob;

use crate::analysis::Session;
use crate::exit::bad_input;
use crate::facts::Environment;
use crate::output;
use crate::spec::{SessionSpec, Spec};
use crate::store::{
    BackendFacts, Environments, EventKind, GaveUp, Header, Setup, StoppedEarly, Store,
};

/// What is known of a session before its folder is opened.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Opening {
    pub spec: SessionSpec,
    pub setup: Setup,
    pub backend: BackendFacts,
    pub environment: Environment,
}

impl Opening {
    /// With no facts but the setup's.
    pub fn new(spec: SessionSpec, setup: Setup) -> Self {
        let environment = Environment::of_host(&setup.host);
        Self {
            spec,
            setup,
            backend: BackendFacts::default(),
            environment,
        }
    }

    /// Opens the folder as its writer, and gives the session to go on with.
    pub fn open(self, out: &Path) -> Result<(Store, Session)> {
        let store = Store::open_to_write(out)?;
        let trials_given = self.spec.trials_given;
        match store.part::<Header>()? {
            Some(_) => self.resume(&store, out)?,
            None => self.start(&store, false)?,
        }
        let mut session = Session::load(&store)?;
        // It is about this invocation, so it is not stored.
        session.spec.trials_given = trials_given;
        Ok((store, session))
    }

    fn start(&self, store: &Store, keeps_queue: bool) -> Result<()> {
        let now = SystemTime::now().max(SystemTime::UNIX_EPOCH);
        let header = Header {
            program_version: env!("CARGO_PKG_VERSION").to_owned(),
            created: humantime::format_rfc3339_seconds(now).to_string(),
            spec: self.spec.to_released(),
            setup: self.setup.clone(),
        };
        Ok(store.transaction(|| {
            let queue = if keeps_queue {
                store.queue()?
            } else {
                Vec::new()
            };
            store.clear(&header)?;
            queue.iter().try_for_each(|config| store.enqueue(config))?;
            store.put_part(&self.spec)?;
            store.put_part(&self.backend)?;
            store.put_part(&Environments(vec![(1, self.environment.clone())]))
        })?)
    }

    fn resume(self, store: &Store, out: &Path) -> Result<()> {
        let mut stored = Session::load(store)?;
        let mut differences = Vec::new();
        let was = essentials(stored.spec(), &stored.header.setup);
        compare(
            "",
            &was,
            &essentials(&self.spec, &self.setup),
            &mut differences,
        );
        let changes = self.changes_since(&stored.environment());
        let has_results = stored.trials.iter().any(|trial| trial.value.is_some());
        let may_be_mended = !changes.is_empty() || stored.spec().workloads != self.spec.workloads;
        if !has_results
            && (!differences.is_empty() || may_be_mended && store.part::<GaveUp>()?.is_some())
        {
            output::note(format_args!(
                "No trial in {} succeeded, so the session starts again.",
                out.display()
            ));
            return self.start(store, true);
        }
        if !differences.is_empty() {
            return Err(bad_input(format_args!(
                "the session in {} was started with another spec:\n  {}\n\
                 Undo the change to resume it, or start a new session with another --out.",
                out.display(),
                differences.join("\n  ")
            )));
        }
        let finished = stored.finished_search().count();
        output::note(format_args!(
            "Resuming {} after {finished} finished trials.",
            out.display()
        ));

        let latest = stored.trials.last().map_or(0, |trial| trial.number);
        let mut since = latest + 1;
        if changes.is_empty() {
            // The same environment, of which more may be known now.
            since = stored.environments.0.pop().map_or(1, |(first, _)| first);
        }
        stored.environments.0.push((since, self.environment));
        for change in changes {
            output::warn(format_args!(
                "{change}; earlier pairs no longer count, and the default is measured again"
            ));
            stored.events.add(EventKind::Change, latest, change);
        }
        Ok(store.transaction(|| {
            // Rounds of format version 1 rest on the spec that is being replaced.
            store.put_part(&stored.rounds)?;
            store.put_part(&stored.environments)?;
            store.put_part(&stored.events)?;
            if self.spec.trials_given {
                store.remove_part::<StoppedEarly>()?;
            }
            store.put_part(&Header {
                spec: self.spec.to_released(),
                ..stored.header
            })?;
            store.put_part(&self.spec)
        })?)
    }

    fn changes_since(&self, earlier: &Environment) -> Vec<String> {
        let mut now = self.environment.clone();
        // A fleet is described by whichever of its hosts answers first.
        let is_another_worker = self.spec.fleet.is_some() && now.host != earlier.host;
        if self.spec.backend.is_simulated() || is_another_worker {
            now = Environment {
                programs: now.programs,
                ..Environment::default()
            };
        }
        now.changes_since(earlier)
    }
}

/// [`Opening::open`] with no facts but the setup's.
pub fn open_store(out: &Path, spec: SessionSpec, setup: Setup) -> Result<(Store, Session)> {
    Opening::new(spec, setup).open(out)
}

/// [`open_store`] for a [`Spec`].
pub fn start_or_resume(dir: &Path, spec: Spec, setup: Setup) -> Result<(Store, Session)> {
    open_store(dir, spec.into(), setup)
}

/// What must stay the same for old and new trials to compare, keyed as the spec is.
///
/// A backend's own knobs are left out: their defaults come from the host, which may have been
/// changed since, and a session keeps the baseline that it began with.
fn essentials(spec: &SessionSpec, setup: &Setup) -> Value {
    let mut spec = spec.clone();
    for workload in &mut spec.workloads {
        (workload.timeout, workload.user) = (None, None);
    }
    spec.objective.unit = None;
    let constraints: BTreeSet<String> = spec
        .search
        .constraints
        .iter()
        .map(ToString::to_string)
        .collect();
    let mut all = json!(spec);
    for free in ["fleet", "live"] {
        all[free] = Value::Null;
    }
    all["session"] = json!({ "seed": spec.session.seed });
    all["search"] = json!({ "strategy": spec.search.strategy, "constraints": constraints });
    all["the SHA-256 of the workload's trace or edge list"] = json!(setup.input_digest);
    for Knob { name, domain, .. } in setup.space.knobs() {
        if let Some(table) = all["knobs"].get_mut(name).and_then(Value::as_object_mut) {
            table.retain(|key, _| {
                !["help", "unit", "min", "max", "step", "log", "choices"].contains(&key.as_str())
            });
            table.insert("range".to_owned(), domain.to_string().into());
        }
    }
    all
}

fn compare(key: &str, was: &Value, now: &Value, found: &mut Vec<String>) {
    if let (Value::Object(old), Value::Object(new)) = (was, now) {
        for name in old.keys().chain(new.keys()).collect::<BTreeSet<_>>() {
            compare(
                format!("{key}.{name}").trim_start_matches('.'),
                &was[name],
                &now[name],
                found,
            );
        }
    } else if was != now {
        let shown = |value: &Value| {
            if value.is_null() {
                "absent".to_owned()
            } else {
                value.to_string()
            }
        };
        found.push(format!(
            "{key} was {}, and is now {}",
            shown(was),
            shown(now)
        ));
    }
}
