//! What every form of the report says first: the decision, the warnings and the changes.

use std::path::Path;

use anyhow::Result;
use serde::Serialize;
use tiertune_search::{Importance, Ranking, ShareInterval, rank_knobs};

use super::facts::facts;
use super::findings::{self, Findings, gain_in_words};
use super::measure::Measure;
use crate::analysis::{Evaluation, Finding, Session};
use crate::output::shell_line;
use crate::store::Store;

/// The verdict of one session, in words.
#[derive(Serialize)]
pub struct Summary {
    /// The folder, as the user named it.
    pub(super) name: String,
    /// What to do, in a few words.
    pub(super) decision: &'static str,
    tone: Tone,
    pub(super) recommends_best: bool,
    pub(super) headline: String,
    /// Every warning, every change of kernel or host, and other reasons to doubt the verdict.
    pub(super) cautions: Vec<String>,
    pub(super) verdict: Evaluation,
    pub(super) default_value: String,
    pub(super) best_value: String,
    /// The objective's value for each yardstick, such as all data in the fast tier.
    pub(super) references: Vec<(String, f64)>,
    /// The most important knob first.
    pub(super) changes: Vec<Change>,
    pub(super) facts: Vec<(&'static str, String)>,
    pub(super) findings: Vec<Findings>,
    /// Absent when the trials explain nothing.
    pub(super) importance: Option<Importance>,
    pub(super) intervals: Vec<ShareInterval>,
    pub(super) importance_note: String,
    #[serde(skip)]
    pub(super) objective: Measure,
    /// Sessions compare by value only if they agree in this.
    #[serde(skip)]
    pub(super) task: String,
    /// The repeated runs of the recommendation, which the search's luck has no part in.
    #[serde(skip)]
    pub(super) repeats: Vec<f64>,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
enum Tone {
    Good,
    Unsure,
    Keep,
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
    pub(super) fn read(dir: &Path) -> Result<Self> {
        let store = Store::open(dir)?;
        Self::of(dir, &store, &Session::load(&store)?)
    }

    pub(super) fn of(dir: &Path, store: &Store, session: &Session) -> Result<Self> {
        let (spec, verdict) = (session.spec(), session.evaluate());
        // Live windows come from different phases of the workload, so they rank nothing.
        let trials = match verdict.rollbacks {
            None => session.measurements(),
            Some(_) => Vec::new(),
        };
        let ranking = rank_knobs(session.space(), &trials, spec.session.seed);
        let objective = Measure::of_objective(spec);
        let (decision, tone) = decision(&verdict);
        Ok(Self {
            name: dir.to_string_lossy().into_owned(),
            decision,
            tone,
            recommends_best: verdict.conclusion.recommends_best(),
            headline: verdict.headline(),
            cautions: cautions(session, &verdict),
            default_value: objective.show(verdict.default.value),
            best_value: objective.show(verdict.best.value),
            references: references(&verdict),
            changes: changes(&verdict, ranking.importance.as_ref()),
            facts: facts(session, &verdict),
            findings: findings::all(session, &verdict, &ranking, store.part()?),
            importance_note: importance_note(&ranking),
            importance: ranking.importance,
            intervals: ranking.intervals,
            task: format!(
                "{} {:?} {:?} {}",
                spec.describe_workloads(),
                spec.objective.pattern,
                spec.objective.plus,
                verdict.simulated
            ),
            repeats: repeats(session, &verdict),
            objective,
            verdict,
        })
    }

    /// The ratio and its interval, if the session has shown one.
    pub(super) fn confirmed_gain(&self) -> Option<String> {
        gain_in_words(&self.verdict.gain).filter(|_| self.verdict.conclusion == Finding::Confirmed)
    }

    /// A line for the shell that runs a subcommand on this session.
    pub(super) fn command(&self, subcommand: &str, arguments: &[&str]) -> String {
        let dot = if self.name.starts_with('-') { "./" } else { "" };
        let dir = format!("{dot}{}", self.name);
        shell_line(&[&["tiertune", subcommand, &dir], arguments].concat())
    }
}

fn decision(verdict: &Evaluation) -> (&'static str, Tone) {
    match verdict.conclusion {
        Finding::NoResult => ("No result yet", Tone::Unsure),
        Finding::Infeasible => ("Nothing keeps the bounds", Tone::Unsure),
        Finding::Confirmed | Finding::DefaultFails if verdict.simulated => {
            ("Try these settings on real hardware", Tone::Good)
        }
        Finding::Confirmed | Finding::DefaultFails if verdict.unstable.is_some() => {
            ("Better on average, but unstable", Tone::Unsure)
        }
        Finding::Confirmed | Finding::DefaultFails => ("Deploy these settings", Tone::Good),
        Finding::Unconfirmed => ("Confirm before you deploy", Tone::Unsure),
        _ if verdict.nothing_tiered.is_some() => ("Nothing was tiered", Tone::Unsure),
        Finding::DefaultIsBest | Finding::NoGain | Finding::Unreliable => {
            ("Keep the default", Tone::Keep)
        }
    }
}

fn cautions(session: &Session, verdict: &Evaluation) -> Vec<String> {
    let mut cautions = Vec::new();
    if let Some(sim) = session.spec().backend.simulation() {
        let noise = if sim.noise == 0.0 {
            " It adds no noise, so the interval is narrower than real runs would give."
        } else {
            ""
        };
        cautions.push(format!(
            "Simulated: every figure comes from a model, not from hardware.{noise}"
        ));
    }
    let planned = session.spec().session.trials as usize;
    let has_ended = verdict.exhausted || verdict.stopped_early || verdict.rollbacks.is_some();
    if verdict.trials < planned && !has_ended {
        cautions.push(format!(
            "Unfinished: {} of {planned} search trials have run, so the verdict may change.",
            verdict.trials
        ));
    }
    // Sessions of format version 1 have their notices, but no events.
    for caution in (verdict.cautions().iter()).chain(&session.header.setup.notices) {
        if !cautions.contains(caution) {
            cautions.push(caution.clone());
        }
    }
    cautions
}

fn references(verdict: &Evaluation) -> Vec<(String, f64)> {
    let label = |name| match name {
        "all_fast" => "all in the fast tier",
        "no_tiering" => "no tiering",
        "clairvoyant" => "with foresight",
        "first_touch" => "no migration",
        other => other,
    };
    (verdict.references.iter())
        .filter_map(|it| Some((label(it.name.as_str()).to_owned(), it.value?)))
        .collect()
}

fn changes(verdict: &Evaluation, importance: Option<&Importance>) -> Vec<Change> {
    let mut changes: Vec<Change> = (verdict.changes.iter())
        .map(|change| Change {
            knob: change.knob.clone(),
            unit: change.unit.clone(),
            default: change.default.to_string(),
            best: change.best.to_string(),
        })
        .collect();
    if let Some(Importance { knobs, .. }) = importance {
        changes.sort_by_key(|change| knobs.iter().position(|knob| knob.knob == change.knob));
    }
    changes
}

fn importance_note(ranking: &Ranking) -> String {
    let Some(fit) = ranking.fit else {
        return "Too few trials have succeeded to rank the knobs.".to_owned();
    };
    let (configs, r2) = (fit.configs, fit.r2);
    let model = format!(
        "A model fitted to {configs} configurations has a cross-validated R² of {r2:.2}, where 1 is perfect."
    );
    match ranking.importance {
        None => format!("No knob is ranked: the trials show no effect above the noise. {model}"),
        Some(_) if fit.trustworthy => format!("These are predictions. {model}"),
        Some(_) => format!("These are rough predictions. {model}"),
    }
}

fn repeats(session: &Session, verdict: &Evaluation) -> Vec<f64> {
    let pairs = session.pairs(&verdict.best.config).into_iter();
    let runs = pairs.map(|pair| match verdict.conclusion.recommends_best() {
        true => pair.best,
        false => pair.default,
    });
    runs.filter_map(|run| run.value).collect()
}
