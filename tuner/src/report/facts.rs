//! The circumstances of a session: what ran, where and when.

use super::measure::Measure;
use crate::analysis::{Evaluation, Session};
use crate::store::Phase;

pub(super) fn facts(session: &Session, verdict: &Evaluation) -> Vec<(&'static str, String)> {
    let header = &session.header;
    let (spec, host) = (session.spec(), &header.setup.host);
    let mut system = match verdict.mechanisms.len() {
        0 => spec.backend.kind().to_owned(),
        _ => {
            let names = verdict.mechanisms.iter().map(|it| it.name.as_str());
            format!("one of {}", names.collect::<Vec<_>>().join(", "))
        }
    };
    if let Some(sim) = spec.backend.simulation() {
        system = format!("a model of {}", sim.policy);
        if let Ok(serde_json::Value::String(machine)) = serde_json::to_value(sim.machine) {
            system += &format!(" on {machine}");
        }
    }
    if let Some(size) = header.setup.model.and_then(|model| model.fast_size) {
        system += &format!(", fast tier {size}");
    } else if let Some(share) = header.setup.model.and_then(|model| model.fast_share) {
        system += &format!(", {:.0}% of the data in the fast tier", 100.0 * share);
    }
    let kind = if host.is_virtual { "virtual " } else { "" };
    let mut machine = vec![
        host.name.clone(),
        host.processor.clone(),
        format!("{} {kind}CPUs", host.cpus),
        format!("Linux {}", host.kernel),
    ];
    machine.extend((host.nodes.iter()).map(|node| format!("node {}: {}", node.id, node.size)));
    machine.retain(|part| !part.is_empty());
    let host_label = if verdict.simulated {
        "Simulated on"
    } else {
        "Host"
    };
    let started = format!("{}, by tiertune {}", header.created, header.program_version);
    let mut facts = vec![
        ("Workload", spec.describe_workloads()),
        ("System", system),
        (host_label, machine.join(", ")),
        runs(session, verdict),
    ];
    facts.extend(queued(session).map(|trials| ("Queued", trials)));
    facts.push(("Started", started));
    facts
}

fn runs(session: &Session, verdict: &Evaluation) -> (&'static str, String) {
    if let Some(rollbacks) = verdict.rollbacks {
        let windows = session.trials.last().map_or(0, |window| window.number);
        return (
            "Windows",
            format!("{windows}, of which {rollbacks} rolled back"),
        );
    }
    let confirming = session.phase(Phase::Confirm);
    let runs = format!(
        "{} in the search ({} without a result), {} to confirm",
        verdict.trials,
        verdict.failed,
        confirming.filter(|trial| trial.is_finished()).count()
    );
    ("Trials", runs)
}

/// The latest trials that the user asked for, with what came of them.
fn queued(session: &Session) -> Option<String> {
    const LISTED: usize = 10;
    let measure = Measure::of_objective(session.spec());
    let queued = session
        .finished_search()
        .filter(|trial| trial.origin == "queued");
    let queued: Vec<String> = queued
        .map(|trial| format!("trial {} ({})", trial.number, measure.show(trial.value)))
        .collect();
    (!queued.is_empty()).then(|| queued[queued.len().saturating_sub(LISTED)..].join(", "))
}
