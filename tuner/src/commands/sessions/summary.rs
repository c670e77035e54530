//! What `tune` prints at the end.

use std::path::Path;

use anyhow::Result;

use crate::analysis::{Evaluation, Finding, Session};
use crate::output::{self, Format, Table};

/// How many of the most important knobs are named.
const TOP_KNOBS: usize = 3;

/// Prints everything but the JSON, which the caller may add to.
pub fn print(session: &Session, evaluation: &Evaluation, dir: &Path, format: Format) -> Result<()> {
    if evaluation.exhausted {
        output::note(format_args!(
            "The search ended early: its {} trials exhausted the configurations to try.",
            evaluation.trials
        ));
    }
    if format != Format::Table {
        evaluation.remarks().iter().for_each(output::note);
    }
    match format {
        Format::Json => Ok(()),
        Format::Csv => output::print(changes(evaluation).csv()?),
        Format::Table => output::print(text(session, evaluation, dir)),
    }
}

fn text(session: &Session, evaluation: &Evaluation, dir: &Path) -> String {
    let mut opening = vec![evaluation.headline(), values(session, evaluation)];
    opening.extend(evaluation.remarks());
    let tables = [
        evaluation
            .conclusion
            .recommends_best()
            .then(|| changes(evaluation)),
        bounds(evaluation),
        workloads(evaluation),
        mechanisms(evaluation),
        front(session, evaluation),
    ];
    let mut parts = vec![opening.join("\n") + "\n"];
    parts.extend(tables.iter().flatten().map(Table::aligned));
    parts.extend(top_knobs(session).filter(|_| evaluation.nothing_tiered.is_none()));
    parts.extend(priors(evaluation));
    parts.push(format!(
        "Next:\n  {}\n",
        next_steps(evaluation, dir).join("\n  ")
    ));
    parts.join("\n")
}

fn values(session: &Session, evaluation: &Evaluation) -> String {
    let objective = &session.spec().objective;
    let shown = |value: Option<f64>| value.map_or("failed".to_owned(), |it| objective.show(it));
    let mut values = vec![format!("Default {}", shown(evaluation.default.value))];
    if evaluation.best.config != evaluation.default.config {
        let name = if evaluation.conclusion.recommends_best() {
            "best"
        } else {
            "candidate"
        };
        values.push(format!("{name} {}", shown(evaluation.best.value)));
    }
    for reference in evaluation.references.iter().filter(|it| it.value.is_some()) {
        values.push(format!(
            "{} {}",
            reference.name.replace('_', "-"),
            shown(reference.value)
        ));
    }
    let kind = if evaluation.simulated {
        "simulated trials"
    } else {
        "trials"
    };
    let failed = match evaluation.failed {
        0 => String::new(),
        failed => format!(", {failed} without a result"),
    };
    format!(
        "{} ({} {kind}{failed}).",
        values.join(", "),
        evaluation.trials
    )
}

fn cell(value: Option<f64>) -> String {
    value.map(output::number).unwrap_or_default()
}

/// `None` if there are no rows.
fn table<const N: usize>(
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Option<Table> {
    rows.fold(None, |table, row| {
        let mut table = table.unwrap_or_else(|| Table::new(header));
        table.row(row);
        Some(table)
    })
}

fn changes(evaluation: &Evaluation) -> Table {
    let mut table = Table::new(["knob", "default", "best", "unit"]);
    for it in &evaluation.changes {
        table.row([
            it.knob.clone(),
            it.default.to_string(),
            it.best.to_string(),
            it.unit.clone(),
        ]);
    }
    table
}

fn bounds(evaluation: &Evaluation) -> Option<Table> {
    let rows = evaluation
        .bounds
        .iter()
        .zip(&evaluation.default_bounds)
        .map(|(it, default)| {
            let margin = it
                .margin
                .map(|share| format!("{:+.1}%", 100.0 * share))
                .unwrap_or_default();
            let kept = format!("{} of {} runs", it.runs - it.runs_over, it.runs);
            [
                it.bound.clone(),
                cell(it.limit),
                cell(default.value),
                cell(it.value),
                margin,
                kept,
            ]
        });
    table(
        [
            "bound",
            "limit",
            "default",
            "candidate",
            "margin",
            "kept in",
        ],
        rows,
    )
}

fn workloads(evaluation: &Evaluation) -> Option<Table> {
    let rows = evaluation.workloads.iter().map(|it| {
        let gain = it.gain;
        [
            it.name.clone(),
            cell(it.default),
            cell(it.best),
            cell(gain.ratio),
            cell(gain.low),
            cell(gain.high),
        ]
    });
    table(
        ["workload", "default", "candidate", "gain", "low", "high"],
        rows,
    )
}

fn mechanisms(evaluation: &Evaluation) -> Option<Table> {
    let rows = evaluation
        .mechanisms
        .iter()
        .map(|it| [it.name.clone(), it.trials.to_string(), cell(it.value)]);
    table(["mechanism", "trials", "best trial"], rows)
}

fn front(session: &Session, evaluation: &Evaluation) -> Option<Table> {
    let objective = &session.spec().objective;
    let second = &objective.versus.as_ref()?.metric;
    let rows = evaluation
        .front
        .iter()
        .flatten()
        .zip(1..)
        .map(|(point, number): (_, usize)| {
            let changes = session.changes(&point.config);
            let settings: Vec<_> = changes
                .iter()
                .map(|it| format!("{}={}", it.knob, it.best))
                .collect();
            let settings = if settings.is_empty() {
                "the default".to_owned()
            } else {
                settings.join(" ")
            };
            [
                number.to_string(),
                cell(point.value),
                cell(point.metrics.get(second).copied()),
                settings,
            ]
        });
    table(
        [
            "point",
            objective.metric.as_deref().unwrap_or("value"),
            second,
            "settings",
        ],
        rows,
    )
}

fn next_steps(evaluation: &Evaluation, dir: &Path) -> Vec<String> {
    let dir = output::shell_line(&[dir.to_string_lossy()]);
    let has_front = evaluation
        .front
        .as_ref()
        .is_some_and(|front| !front.is_empty());
    let may_find_more = matches!(evaluation.conclusion, Finding::NoGain | Finding::Infeasible)
        && !evaluation.exhausted;
    let steps = [
        evaluation
            .conclusion
            .recommends_best()
            .then(|| format!("tiertune export {dir} --as toml")),
        has_front.then(|| format!("tiertune export {dir} --point N")),
        Some(format!("tiertune report {dir}")),
        Some(format!("tiertune importance {dir}")),
        may_find_more
            .then(|| "the same command with a larger --trials, or a larger `confirm`".to_owned()),
    ];
    steps.into_iter().flatten().collect()
}

fn priors(evaluation: &Evaluation) -> Option<String> {
    let lines = evaluation.priors.iter().filter_map(|prior| {
        Some(format!(
            "Prior `{}`: rank correlation {:.2} with {} trials, weight {:.2}.\n",
            prior.name, prior.rank_correlation?, prior.trials, prior.weight
        ))
    });
    Some(lines.collect::<String>()).filter(|text| !text.is_empty())
}

/// None unless the model behind them explains the trials.
fn top_knobs(session: &Session) -> Option<String> {
    let importance = session.importance().filter(|it| it.fit.trustworthy)?;
    let top: Vec<String> = (importance.knobs.iter().take(TOP_KNOBS))
        .filter(|knob| knob.fanova.value >= 0.005)
        .map(|knob| format!("{} ({:.0}%)", knob.knob, 100.0 * knob.fanova.value))
        .collect();
    (!top.is_empty()).then(|| format!("Top knobs: {}.\n", top.join(", ")))
}
