//! The tables that only some sessions have. HTML and Markdown show the same words.

use serde::Serialize;
use tiertune_search::{Config, Ranking};

use super::measure::Measure;
use super::sizing::Sizing;
use crate::analysis::{BoundCheck, Evaluation, Gain, Session};
use crate::live::LivePhases;
use crate::output;
use crate::spec::Goal;

#[derive(Serialize)]
pub(super) struct Findings {
    /// By which the page finds it.
    id: &'static str,
    pub title: String,
    pub note: String,
    pub header: Vec<String>,
    pub rows: Vec<Row>,
}

#[derive(Serialize)]
pub(super) struct Row {
    pub cells: Vec<String>,
    is_bad: bool,
}

impl Findings {
    /// Each row comes with whether it is bad news. `None` without rows.
    fn new<const N: usize>(
        (id, title): (&'static str, &str),
        header: [&str; N],
        rows: impl IntoIterator<Item = ([String; N], bool)>,
        note: &str,
    ) -> Option<Self> {
        let row = |(cells, is_bad): ([String; N], bool)| Row {
            cells: cells.into(),
            is_bad,
        };
        let rows: Vec<Row> = rows.into_iter().map(row).collect();
        (!rows.is_empty()).then(|| Self {
            id,
            title: title.to_owned(),
            note: note.to_owned(),
            header: header.map(str::to_owned).into(),
            rows,
        })
    }
}

pub(super) fn all(
    session: &Session,
    verdict: &Evaluation,
    ranking: &Ranking,
    phases: Option<LivePhases>,
) -> Vec<Findings> {
    let of = Tables {
        session,
        verdict,
        objective: Measure::of_objective(session.spec()),
    };
    let all = [
        // Live windows span phases, so no one margin holds; the timeline has each window's.
        of.bounds().filter(|_| verdict.rollbacks.is_none()),
        of.workloads(),
        of.mechanisms(),
        of.front(),
        Sizing::of(session, verdict).and_then(|sizing| sizes(&sizing)),
        phases.and_then(|phases| of.phases(&phases)),
        failure_causes(ranking),
    ];
    all.into_iter().flatten().collect()
}

pub(super) fn gain_in_words(gain: &Gain) -> Option<String> {
    Some(ratio_in_words(gain.ratio?, gain.low.zip(gain.high)))
}

fn ratio_in_words(ratio: f64, interval: Option<(f64, f64)>) -> String {
    match interval {
        Some((low, high)) => {
            let [ratio, low, high] = [ratio, low, high].map(output::ratio);
            format!("{ratio} ({low} to {high})")
        }
        None => format!("{}, unconfirmed", output::ratio(ratio)),
    }
}

struct Tables<'a> {
    session: &'a Session,
    verdict: &'a Evaluation,
    objective: Measure,
}

impl Tables<'_> {
    fn candidate(&self) -> &'static str {
        match self.verdict.conclusion.recommends_best() {
            true => "Best",
            false => "Candidate",
        }
    }

    fn changes(&self, config: &Config) -> String {
        let changes = self.session.changes(config).into_iter();
        let words: Vec<String> = changes
            .map(|it| format!("{}={}", it.knob, it.best))
            .collect();
        match words.is_empty() {
            true => "the default".to_owned(),
            false => words.join(" "),
        }
    }

    fn bounds(&self) -> Option<Findings> {
        let row = |(index, check): (usize, &BoundCheck)| {
            let measure = Measure::of_metric(self.session.spec(), &check.metric, Goal::Minimize);
            let default = self.verdict.default_bounds.get(index);
            let is_over = check.margin.is_some_and(|margin| margin < 0.0);
            let state = match check.runs {
                0 => "not measured".to_owned(),
                runs if is_over => format!("broken in {} of {runs} runs", check.runs_over),
                1 => "kept in its one run".to_owned(),
                runs if check.kept => format!("kept in {} of {runs} runs", runs - check.runs_over),
                runs => format!("not clear of the noise in {runs} runs"),
            };
            let margin = check.margin.map(|margin| match check.runs {
                1 => format!("{:+.1}%", 100.0 * margin),
                _ => format!("{:+.1}% ± {:.1}", 100.0 * margin, 100.0 * check.noise),
            });
            let cells = [
                check.bound.clone(),
                measure.show(check.limit),
                measure.show(default.and_then(|default| default.value)),
                measure.show(check.value),
                margin.unwrap_or_default(),
                state,
            ];
            (cells, is_over || (!check.kept && check.runs > 1))
        };
        Findings::new(
            ("bounds", "Bounds"),
            [
                "Bound",
                "Limit",
                "Default",
                self.candidate(),
                "Margin",
                "State",
            ],
            self.verdict.bounds.iter().enumerate().map(row),
            "The margin is the room left, as a share of the limit, ± what noise may account for.",
        )
    }

    fn workloads(&self) -> Option<Findings> {
        let rows = self.verdict.workloads.iter().map(|workload| {
            let cells = [
                workload.name.clone(),
                self.objective.show(workload.default),
                self.objective.show(workload.best),
                gain_in_words(&workload.gain).unwrap_or_default(),
            ];
            (cells, workload.is_worse)
        });
        Findings::new(
            ("workloads", "Each workload"),
            [
                "Workload",
                "Default",
                self.candidate(),
                "Gain (95% interval)",
            ],
            rows,
            "Below 1, a workload is worse off than with the default.",
        )
    }

    fn mechanisms(&self) -> Option<Findings> {
        let rows = self.verdict.mechanisms.iter().map(|mechanism| {
            let is_chosen = self.verdict.mechanism.as_ref() == Some(&mechanism.name);
            let cells = [
                mechanism.name.clone(),
                mechanism.trials.to_string(),
                self.objective.show(mechanism.value),
                if is_chosen && self.verdict.feasible {
                    "recommended"
                } else {
                    ""
                }
                .to_owned(),
            ];
            (cells, false)
        });
        Findings::new(
            ("mechanisms", "Mechanisms"),
            ["Mechanism", "Trials", "Best single trial", ""],
            rows,
            "Within the bounds. A mechanism with more trials has had more chances at a lucky one.",
        )
    }

    fn front(&self) -> Option<Findings> {
        let versus = self.session.spec().objective.versus.as_ref()?;
        let second = Measure::of_metric(self.session.spec(), &versus.metric, versus.goal);
        let rows = self
            .verdict
            .front
            .as_ref()?
            .iter()
            .zip(1u32..)
            .map(|(point, number)| {
                let cells = [
                    number.to_string(),
                    self.objective.show(point.value),
                    second.show(versus.value(&point.metrics, &point.config)),
                    self.changes(&point.config),
                ];
                (cells, false)
            });
        Findings::new(
            ("front", "Front"),
            ["Point", &self.objective.label, &second.label, "Settings"],
            rows,
            "No trial beats any of these in both objectives. Each rests on its search trial \
             alone, and is exported with --point.",
        )
    }

    fn phases(&self, phases: &LivePhases) -> Option<Findings> {
        let rows = phases.0.iter().map(|phase| {
            let is_default = phase.config == *self.session.default_config();
            let gain = (!is_default).then(|| ratio_in_words(phase.ratio, phase.interval));
            let cells = [
                phase.phase.to_string(),
                self.objective.show(Some(phase.default_value)),
                self.objective.show(Some(phase.value)),
                gain.unwrap_or_default(),
                if phase.keeps_guard { "kept" } else { "broken" }.to_owned(),
                self.changes(&phase.config),
            ];
            (cells, !phase.keeps_guard)
        });
        Findings::new(
            ("phases", "Phases"),
            [
                "Phase",
                "Default",
                "Best",
                "Gain (interval)",
                "Guard",
                "Settings",
            ],
            rows,
            "The last is the present phase.",
        )
    }
}

/// The chart of sizes, for a reader of text.
fn sizes(sizing: &Sizing) -> Option<Findings> {
    let rows = sizing.steps().into_iter().map(|run| {
        let cells = [
            sizing.size.show(Some(run.size)),
            sizing.time.show(Some(run.time)),
            if run.feasible { "" } else { "over a bound" }.to_owned(),
        ];
        (cells, !run.feasible)
    });
    let chosen = sizing.chosen.as_ref().map(|chosen| {
        let size = sizing.size.show(Some(chosen.size));
        format!(" The {} size is {size}.", chosen.label)
    });
    Findings::new(
        ("sizes", "Size"),
        [&sizing.size.label, &sizing.time.label, ""],
        rows,
        &format!(
            "The trials that beat every smaller size.{}",
            chosen.unwrap_or_default()
        ),
    )
}

fn failure_causes(ranking: &Ranking) -> Option<Findings> {
    let rows = ranking.failures.iter().map(|cause| {
        let cells = [
            cause.condition.clone(),
            format!("{} of {}", cause.failed, cause.trials),
            format!("{} of {}", cause.failed_elsewhere, cause.trials_elsewhere),
        ];
        (cells, false)
    });
    Findings::new(
        ("failure-causes", "Where trials fail"),
        ["Where", "Failed there", "Failed elsewhere"],
        rows,
        "Failures are kept apart from the knobs' importance.",
    )
}
