//! Starting a session, or taking up a stored one if the spec still describes it.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::SystemTime;

use anyhow::Result;
use serde_json::{Value, json};
use tiertune_search::Knob;

use crate::analysis::Session;
use crate::exit::bad_input;
use crate::output;
use crate::spec::{Spec, WorkloadTable};
use crate::store::{GaveUp, Header, Setup, Store};

/// Opens the folder as its writer, and gives the session to go on with.
pub fn start_or_resume(dir: &Path, spec: Spec, setup: Setup) -> Result<(Store, Session)> {
    let store = Store::open_to_write(dir)?;
    let header = Header {
        program_version: env!("CARGO_PKG_VERSION").to_owned(),
        created: humantime::format_rfc3339_seconds(SystemTime::now().max(SystemTime::UNIX_EPOCH))
            .to_string(),
        spec,
        setup,
    };
    if store.part::<Header>()?.is_none() {
        store.start_afresh(&header)?;
    } else {
        resume(&store, header, dir)?;
    }
    let session = Session::load(&store)?;
    Ok((store, session))
}

fn resume(store: &Store, new: Header, dir: &Path) -> Result<()> {
    let stored = Session::load(store)?;
    let differences = differences(&stored.header, &new);
    let has_results = stored.trials.iter().any(|trial| trial.value.is_some());
    if !has_results && (!differences.is_empty() || store.part::<GaveUp>()?.is_some()) {
        output::note(format_args!(
            "No trial in {} succeeded, so the session starts again.",
            dir.display()
        ));
        return Ok(store.start_afresh(&new)?);
    }
    if !differences.is_empty() {
        return Err(bad_input(format_args!(
            "the session in {} was started with another spec:\n  {}\n\
             Undo the change to resume it, or start a new session with another --out.",
            dir.display(),
            differences.join("\n  ")
        )));
    }
    let (was, now) = (&stored.header.setup.host, &new.setup.host);
    if new.spec.fleet.is_none()
        && !new.spec.backend.is_simulated()
        && (&was.name, &was.kernel) != (&now.name, &now.kernel)
    {
        output::warn(format_args!(
            "the session began on {} with Linux {}, and this is {} with Linux {}; results may not compare",
            was.name, was.kernel, now.name, now.kernel
        ));
    }
    let finished = stored.finished_search().count();
    output::note(format_args!(
        "Resuming {} after {finished} finished trials.",
        dir.display()
    ));
    if stored.header.spec != new.spec {
        store.put_part(&Header {
            spec: new.spec,
            ..stored.header
        })?;
    }
    Ok(())
}

/// What must stay the same for old and new trials to compare, keyed as the spec is.
fn essentials(header: &Header) -> Value {
    let Header { spec, setup, .. } = header;
    let knob = |knob: &Knob| {
        let described = format!("{} with default {}", knob.domain, knob.default);
        (knob.name.clone(), Value::from(described))
    };
    let constraints: BTreeSet<String> = setup
        .space
        .constraints()
        .iter()
        .map(ToString::to_string)
        .collect();
    json!({
        "session": { "seed": spec.session.seed },
        "search": { "strategy": spec.search.strategy, "constraints": constraints },
        "workload": WorkloadTable { timeout: None, user: None, ..spec.workload.clone() },
        "the SHA-256 of the workload's trace or edge list": setup.input_digest,
        "objective": crate::spec::Objective { unit: None, ..spec.objective.clone() },
        "backend": spec.backend,
        "prior": spec.prior,
        "knobs": setup.space.knobs().iter().map(knob).collect::<Value>(),
    })
}

fn differences(was: &Header, now: &Header) -> Vec<String> {
    let mut found = Vec::new();
    compare("", &essentials(was), &essentials(now), &mut found);
    found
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
