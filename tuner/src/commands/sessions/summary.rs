//! What `tune` prints at the end.

use std::path::Path;

use anyhow::Result;

use crate::analysis::{Conclusion, Session, Verdict};
use crate::output::{self, Format, Table};
use crate::spec::Objective;

/// How many of the most important knobs are named.
const TOP_KNOBS: usize = 3;

pub fn print(session: &Session, dir: &Path, format: Format) -> Result<()> {
    let verdict = session.verdict();
    if verdict.exhausted {
        output::note(format_args!(
            "The search ended early: its {} trials exhausted the configurations to try.",
            verdict.trials
        ));
    }
    match format {
        Format::Json => output::print_json(&verdict),
        Format::Csv => output::print(changes(&verdict).csv()?),
        Format::Table => output::print(text(session, &verdict, dir)),
    }
}

fn changes(verdict: &Verdict) -> Table {
    let mut table = Table::new(["knob", "default", "best", "unit"]);
    for change in &verdict.changes {
        table.row([
            change.knob.clone(),
            change.default.to_string(),
            change.best.to_string(),
            change.unit.clone(),
        ]);
    }
    table
}

fn text(session: &Session, verdict: &Verdict, dir: &Path) -> String {
    let objective = &session.header.spec.objective;
    let shown =
        |value: Option<f64>| value.map_or("failed".to_owned(), |value| objective.show(value));
    let mut values = vec![
        format!("Default {}", shown(verdict.default.value)),
        format!("best {}", shown(verdict.best.value)),
    ];
    for reference in &session.header.setup.references {
        values.extend(
            objective
                .of_metrics(&Objective::with_knobs(
                    &reference.metrics,
                    &verdict.default.config,
                ))
                .map(|value| format!("{} {}", reference.name, objective.show(value))),
        );
    }
    let kind = if verdict.simulated {
        "simulated trials"
    } else {
        "trials"
    };
    let failed = if verdict.failed > 0 {
        format!(", {} without a result", verdict.failed)
    } else {
        String::new()
    };
    let mut parts = vec![format!(
        "{}\n{} ({} {kind}{failed}).\n",
        verdict.headline(),
        values.join(", "),
        verdict.trials
    )];

    if verdict.conclusion.recommends_best() {
        parts.push(changes(verdict).aligned());
    }
    parts.extend(top_knobs(session));
    parts.extend(priors(verdict));

    let dir = output::shell_line(&[dir.to_string_lossy()]);
    let mut next = vec![
        format!("tiertune report {dir}"),
        format!("tiertune importance {dir}"),
    ];
    if verdict.conclusion.recommends_best() {
        next.insert(0, format!("tiertune export {dir} --as toml"));
    } else if verdict.conclusion == Conclusion::NoGain && !verdict.exhausted {
        next.push("the same command with a larger --trials, or a larger `confirm`".to_owned());
    }
    parts.push(format!("Next:\n  {}\n", next.join("\n  ")));
    parts.join("\n")
}

fn priors(verdict: &Verdict) -> Option<String> {
    let lines = verdict.priors.iter().filter_map(|prior| {
        Some(format!(
            "Prior `{}`: rank correlation {:.2} with {} trials, weight {:.2}.\n",
            prior.name, prior.rank_correlation?, prior.trials, prior.weight
        ))
    });
    Some(lines.collect::<String>()).filter(|text| !text.is_empty())
}

fn top_knobs(session: &Session) -> Option<String> {
    let importance = session.importance()?;
    let top = importance
        .knobs
        .iter()
        .take(TOP_KNOBS)
        .filter(|knob| knob.fanova.value >= 0.005);
    let top: Vec<String> = top
        .map(|knob| format!("{} ({:.0}%)", knob.knob, 100.0 * knob.fanova.value))
        .collect();
    let caution = if importance.fit.trustworthy {
        ""
    } else {
        " The model behind this fits too poorly to trust."
    };
    (!top.is_empty()).then(|| format!("Top knobs: {}.{caution}\n", top.join(", ")))
}
