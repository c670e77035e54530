//! What every form of the report says first: the decision, the changes and the circumstances.

use std::path::Path;

use anyhow::Result;
use serde::Serialize;
use tiertune_backends::BackendSpec;
use tiertune_search::Importance;

use crate::analysis::{Conclusion, Session, Verdict};
use crate::output::shell_line;
use crate::store::{Phase, Store};

/// The verdict of one session, in words.
#[derive(Serialize)]
pub struct Summary {
    /// The folder, as the user named it.
    pub(super) name: String,
    /// What to do, in a few words.
    pub(super) decision: &'static str,
    pub(super) headline: String,
    /// Reasons to doubt the verdict.
    pub(super) cautions: Vec<String>,
    pub(super) verdict: Verdict,
    pub(super) default_value: String,
    pub(super) best_value: String,
    /// The most important knob first.
    pub(super) changes: Vec<Change>,
    pub(super) facts: Vec<(&'static str, String)>,
    pub(super) importance: Option<Importance>,
}

/// Values are text here, since a browser would round an integer above 2^53.
#[derive(Serialize)]
pub(super) struct Change {
    pub knob: String,
    pub unit: String,
    pub default: String,
    pub best: String,
}

impl Summary {
    pub fn read(dir: &Path) -> Result<Self> {
        Ok(Self::of(dir, &Session::load(&Store::open(dir)?)?))
    }

    pub(super) fn of(dir: &Path, session: &Session) -> Self {
        let (verdict, importance) = (session.verdict(), session.importance());
        let spec = &session.header.spec;
        let shown = |value: Option<f64>| {
            value.map_or("no result".to_owned(), |value| spec.objective.show(value))
        };
        let mut changes: Vec<Change> = (verdict.changes.iter())
            .map(|change| Change {
                knob: change.knob.clone(),
                unit: change.unit.clone(),
                default: change.default.to_string(),
                best: change.best.to_string(),
            })
            .collect();
        if let Some(importance) = &importance {
            let ranked = &importance.knobs;
            changes.sort_by_key(|change| ranked.iter().position(|knob| knob.knob == change.knob));
        }
        Self {
            name: dir.to_string_lossy().into_owned(),
            decision: decision(&verdict),
            headline: verdict.headline(),
            cautions: cautions(session, &verdict),
            default_value: shown(verdict.default.value),
            best_value: shown(verdict.best.value),
            changes,
            facts: facts(session, &verdict),
            importance,
            verdict,
        }
    }

    /// A line for the shell that runs a subcommand on this session.
    pub(super) fn command(&self, subcommand: &str, arguments: &[&str]) -> String {
        let dot = if self.name.starts_with('-') { "./" } else { "" };
        let dir = format!("{dot}{}", self.name);
        shell_line(&[&["tiertune", subcommand, &dir], arguments].concat())
    }
}

fn decision(verdict: &Verdict) -> &'static str {
    match verdict.conclusion {
        Conclusion::NoResult => "No result yet",
        Conclusion::Confirmed | Conclusion::DefaultFails if verdict.simulated => {
            "Try these settings on real hardware"
        }
        Conclusion::Confirmed | Conclusion::DefaultFails => "Deploy these settings",
        Conclusion::Unconfirmed => "Confirm before you deploy",
        Conclusion::DefaultIsBest | Conclusion::NoGain | Conclusion::Unreliable => {
            "Keep the default"
        }
    }
}

fn cautions(session: &Session, verdict: &Verdict) -> Vec<String> {
    let mut cautions = Vec::new();
    if let BackendSpec::Sim(sim) = &session.header.spec.backend {
        let noise = if sim.noise == 0.0 {
            " It adds no noise, so the interval is narrower than real runs would give."
        } else {
            ""
        };
        cautions.push(format!(
            "Simulated: every figure comes from a model, not from hardware.{noise}"
        ));
    }
    let planned = session.header.spec.session.trials as usize;
    if verdict.trials < planned && !verdict.exhausted {
        cautions.push(format!(
            "Unfinished: {} of {planned} search trials have run, so the verdict may change.",
            verdict.trials
        ));
    }
    cautions.extend(session.header.setup.notices.iter().cloned());
    cautions
}

fn facts(session: &Session, verdict: &Verdict) -> Vec<(&'static str, String)> {
    let header = &session.header;
    let (spec, host) = (&header.spec, &header.setup.host);
    let mut system = spec.backend.kind().to_owned();
    if let BackendSpec::Sim(sim) = &spec.backend {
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
    let confirming = session.phase(Phase::Confirm);
    let runs = format!(
        "{} in the search ({} without a result), {} to confirm",
        verdict.trials,
        verdict.failed,
        confirming.filter(|trial| trial.is_finished()).count()
    );
    let started = format!("{}, by tiertune {}", header.created, header.program_version);
    vec![
        ("Workload", spec.workload.describe()),
        ("System", system),
        (host_label, machine.join(", ")),
        ("Trials", runs),
        ("Started", started),
    ]
}
