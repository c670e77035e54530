//! Everything that the page shows of one session.

use std::path::Path;

use anyhow::Result;
use serde::Serialize;
use tiertune_backends::Status;
use tiertune_search::{Config, Cost, Knob, Value};

use super::evidence::{Failure, Runs, failures};
use super::exports::{Export, exports};
use super::map::Map;
use super::measure::Measure;
use super::sizing::Sizing;
use super::summary::Summary;
use super::windows::{Window, windows};
use crate::analysis::{Measured, Session};
use crate::prior::AccessSummary;
use crate::store::Store;

const GAPS: usize = 6;

/// One session, as the page's scripts get it.
#[derive(Serialize)]
pub struct View {
    pub(super) summary: Summary,
    objective: Measure,
    /// The default's value and the best's in each confirmation pair.
    pairs: Vec<(Option<f64>, Option<f64>)>,
    /// Of the best configuration; none unless it is recommended.
    exports: Vec<Export>,
    /// Those that can vary.
    knobs: Vec<Knob>,
    /// The finished search trials. Live tuning has `windows` in their place.
    trials: Vec<Trial>,
    failures: Vec<Failure>,
    runs: Runs,
    accesses: Option<AccessSummary>,
    gaps: Vec<Gap>,
    map: Option<Map>,
    front: Option<Front>,
    sizing: Option<Sizing>,
    windows: Vec<Window>,
}

#[derive(Serialize)]
struct Trial {
    number: u32,
    status: Status,
    origin: String,
    value: Option<f64>,
    /// Of the second objective.
    second: Option<f64>,
    feasible: bool,
    /// Whether it was ended because it could not win.
    ended_early: bool,
    /// In the order of `knobs`. Without the names, 5,000 trials take a third of the room.
    settings: Vec<Value>,
}

#[derive(Serialize)]
struct Gap {
    /// A prediction, unless the trials explain too little for one.
    value: Option<f64>,
    spread: f64,
    settings: Vec<Value>,
    command: String,
    queued: bool,
}

#[derive(Serialize)]
struct Front {
    second: Measure,
    points: Vec<FrontPoint>,
}

#[derive(Serialize)]
struct FrontPoint {
    value: Option<f64>,
    second: Option<f64>,
    exports: Vec<Export>,
}

impl View {
    pub(super) fn read(dir: &Path) -> Result<Self> {
        let store = Store::open(dir)?;
        let session = Session::load(&store)?;
        let summary = Summary::of(dir, &store, &session)?;
        let verdict = &summary.verdict;
        let mut knobs = session.space().knobs().to_vec();
        knobs.retain(|knob| knob.domain.count() != Some(1));
        let (trials, gaps) = match verdict.rollbacks {
            None => (
                trials(&session, &knobs),
                gaps(&session, &summary, &knobs, &store.queue()?),
            ),
            Some(_) => (Vec::new(), Vec::new()),
        };
        let tried: Vec<&[Value]> = trials.iter().map(|trial| &trial.settings[..]).collect();
        let untried: Vec<&[Value]> = gaps.iter().map(|gap| &gap.settings[..]).collect();
        Ok(Self {
            objective: summary.objective.clone(),
            pairs: (session.pairs(&verdict.best.config).iter())
                .filter(|pair| pair.is_finished())
                .map(|pair| (pair.default.value, pair.best.value))
                .collect(),
            exports: match summary.recommends_best {
                true => exports(&session, &summary, &verdict.recommended, None),
                false => Vec::new(),
            },
            failures: failures(&store, &session)?,
            runs: Runs::read(&store, &session, &verdict.best.config)?,
            accesses: store.part()?,
            map: Map::of(&knobs, &tried, &untried),
            front: front(&session, &summary),
            sizing: Sizing::of(&session, verdict),
            windows: windows(&store, &session)?,
            trials,
            gaps,
            knobs,
            summary,
        })
    }
}

fn settings(knobs: &[Knob], config: &Config) -> Vec<Value> {
    let value = |knob: &Knob| config.get(&knob.name).unwrap_or(&knob.default).clone();
    knobs.iter().map(value).collect()
}

fn trials(session: &Session, knobs: &[Knob]) -> Vec<Trial> {
    let objective = &session.spec().objective;
    (session.finished_search().zip(session.measurements()))
        .map(|(trial, run)| Trial {
            number: trial.number,
            status: trial.status,
            origin: trial.origin.clone(),
            value: run.cost.exact().map(|cost| objective.goal.cost(cost)),
            second: (objective.versus.as_ref().zip(run.second))
                .map(|(versus, cost)| versus.goal.cost(cost)),
            feasible: run.cost.exact().is_some() && run.is_feasible(),
            ended_early: matches!(run.cost, Cost::AtLeast(_)),
            settings: settings(knobs, &trial.config),
        })
        .collect()
}

fn front(session: &Session, summary: &Summary) -> Option<Front> {
    let versus = session.spec().objective.versus.as_ref()?;
    let point = |(point, number): (&Measured, usize)| FrontPoint {
        value: point.value,
        second: versus.value(&point.metrics, &point.config),
        exports: exports(session, summary, &point.config, Some(number)),
    };
    Some(Front {
        second: Measure::of_metric(session.spec(), &versus.metric, versus.goal),
        points: summary
            .verdict
            .front
            .as_ref()?
            .iter()
            .zip(1..)
            .map(point)
            .collect(),
    })
}

fn gaps(session: &Session, summary: &Summary, knobs: &[Knob], queue: &[Config]) -> Vec<Gap> {
    let spec = session.spec();
    let observations = session.observations();
    let found = tiertune_search::gaps(session.space(), &observations, spec.session.seed, GAPS);
    let can_predict = (summary.importance.as_ref()).is_some_and(|it| it.fit.trustworthy);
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
            value: can_predict.then(|| spec.objective.goal.cost(gap.cost)),
            spread: gap.spread,
            settings: settings(knobs, &gap.config),
            command: command(&gap.config),
            queued: queue.contains(&gap.config),
        })
        .collect()
}
