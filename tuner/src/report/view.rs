//! Everything that the page shows of one session.

use std::path::Path;

use anyhow::Result;
use clap::ValueEnum;
use serde::Serialize;
use tiertune_backends::{SECONDS, Status};
use tiertune_search::{Config, Knob, Value};

use super::Summary;
use super::evidence::{Failure, Runs, failures};
use crate::analysis::{ExportFormat, Session};
use crate::prior::Portrait;
use crate::spec::{Goal, Objective};
use crate::store::Store;

const GAPS: usize = 6;

/// One session, as the page's scripts get it.
#[derive(Serialize)]
pub struct View {
    pub(super) summary: Summary,
    objective: Measure,
    /// The objective's value for each yardstick, such as all data in the fast tier.
    references: Vec<(String, f64)>,
    /// The default's value and the best's in each confirmation pair.
    pairs: Vec<(Option<f64>, Option<f64>)>,
    /// Of the best configuration; none unless it is recommended.
    exports: Vec<Export>,
    /// Those that can vary.
    knobs: Vec<Knob>,
    /// The finished search trials.
    trials: Vec<Trial>,
    failures: Vec<Failure>,
    runs: Runs,
    portrait: Option<Portrait>,
    gaps: Vec<Gap>,
}

#[derive(Serialize)]
struct Measure {
    label: String,
    unit: String,
    goal: Goal,
}

#[derive(Serialize)]
struct Export {
    format: String,
    command: String,
    text: String,
}

#[derive(Serialize)]
struct Trial {
    number: u32,
    status: Status,
    origin: String,
    value: Option<f64>,
    /// In the order of `knobs`. Without the names, 5,000 trials take a third of the room.
    settings: Vec<Value>,
}

#[derive(Serialize)]
struct Gap {
    value: f64,
    spread: f64,
    settings: Vec<Value>,
    command: String,
    queued: bool,
}

impl View {
    pub fn read(dir: &Path) -> Result<Self> {
        let store = Store::open(dir)?;
        let session = Session::load(&store)?;
        let summary = Summary::of(dir, &session);
        let best = &summary.verdict.best.config;
        let mut knobs = session.space().knobs().to_vec();
        knobs.retain(|knob| knob.domain.count() != Some(1));
        Ok(Self {
            objective: Measure::of(&session.header.spec.objective),
            references: references(&session),
            pairs: (session.pairs(best).iter())
                .filter(|pair| pair.is_finished())
                .map(|pair| (pair.default.value, pair.best.value))
                .collect(),
            exports: exports(&session, &summary),
            trials: trials(&session, &knobs),
            failures: failures(&store, &session)?,
            runs: Runs::read(&store, &session, best)?,
            portrait: store.part()?,
            gaps: gaps(&session, &summary, &knobs, &store.queue()?),
            knobs,
            summary,
        })
    }
}

impl Measure {
    fn of(objective: &Objective) -> Self {
        let name = match (&objective.pattern, objective.metric.as_deref()) {
            (Some(_), _) => "objective",
            (None, None | Some(SECONDS)) => "run time",
            (None, Some(metric)) => metric,
        };
        let charges = if objective.plus.is_empty() {
            ""
        } else {
            " plus charges"
        };
        Self {
            label: format!("{name}{charges}"),
            unit: objective.shown_unit().unwrap_or_default().to_owned(),
            goal: objective.goal,
        }
    }
}

fn settings(knobs: &[Knob], config: &Config) -> Vec<Value> {
    let value = |knob: &Knob| config.get(&knob.name).unwrap_or(&knob.default).clone();
    knobs.iter().map(value).collect()
}

fn references(session: &Session) -> Vec<(String, f64)> {
    let default = session.space().default_config();
    let scored = session.header.setup.references.iter().filter_map(|run| {
        let metrics = Objective::with_knobs(&run.metrics, &default);
        let value = session.header.spec.objective.of_metrics(&metrics).ok()?;
        Some((run.name.clone(), value))
    });
    scored.collect()
}

/// Every format that suits the session, the target system's own first.
fn exports(session: &Session, summary: &Summary) -> Vec<Export> {
    use ExportFormat::{Damo, Hemem, Json, Shell, Systemd, Toml, Tuned};
    if !summary.verdict.conclusion.recommends_best() {
        return Vec::new();
    }
    let export = |format: ExportFormat| {
        let name = format.to_possible_value()?.get_name().to_owned();
        Some(Export {
            text: session.export(&summary.verdict.recommended, format).ok()?,
            command: summary.command("export", &["--as", &name]),
            format: name,
        })
    };
    let formats = [Hemem, Damo, Tuned, Systemd, Toml, Json, Shell];
    formats.into_iter().filter_map(export).collect()
}

fn trials(session: &Session, knobs: &[Knob]) -> Vec<Trial> {
    let goal = session.header.spec.objective.goal;
    (session.finished_search().zip(session.observations()))
        .map(|(trial, observation)| Trial {
            number: trial.number,
            status: trial.status,
            origin: trial.origin.clone(),
            value: observation.cost.map(|cost| goal.cost(cost)),
            settings: settings(knobs, &trial.config),
        })
        .collect()
}

fn gaps(session: &Session, summary: &Summary, knobs: &[Knob], queue: &[Config]) -> Vec<Gap> {
    let spec = &session.header.spec;
    let observations = session.observations();
    let found = tiertune_search::gaps(session.space(), &observations, spec.session.seed, GAPS);
    let command = |config: &Config| {
        let mut words: Vec<String> = (session.changes(config).iter())
            .map(|change| format!("{}={}", change.knob, change.best))
            .collect();
        if words.iter().any(|word| word.starts_with('-')) {
            words.insert(0, "--".to_owned());
        }
        summary.command(
            "queue",
            &words.iter().map(String::as_str).collect::<Vec<_>>(),
        )
    };
    (found.iter())
        .filter(|gap| !session.has_tried(&gap.config))
        .map(|gap| Gap {
            value: spec.objective.goal.cost(gap.cost),
            spread: gap.spread,
            settings: settings(knobs, &gap.config),
            command: command(&gap.config),
            queued: queue.contains(&gap.config),
        })
        .collect()
}
