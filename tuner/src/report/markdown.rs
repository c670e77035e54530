//! The verdict and the knobs' importance as Markdown, for a ticket.

use tiertune_search::{Importance, Score};

use super::Summary;

/// Several sessions get a table that compares them first.
pub fn markdown(summaries: &[&Summary]) -> String {
    let mut blocks = Vec::new();
    if summaries.len() > 1 {
        blocks.push("## Comparison".to_owned());
        blocks.push(comparison(summaries));
    }
    blocks.extend(summaries.iter().copied().flat_map(session));
    blocks.join("\n\n") + "\n"
}

fn comparison(summaries: &[&Summary]) -> String {
    let times = |ratio: f64| format!("{ratio:.3}x");
    let row = |summary: &Summary| {
        let gain = summary.verdict.gain;
        let interval = (gain.low.zip(gain.high))
            .map(|(low, high)| format!("{} to {}", times(low), times(high)));
        let label = if summary.verdict.simulated {
            " (simulated)"
        } else {
            ""
        };
        [
            format!("{}{label}", summary.name),
            summary.default_value.clone(),
            summary.best_value.clone(),
            gain.ratio.map(times).unwrap_or_default(),
            interval.unwrap_or_default(),
            summary.decision.to_owned(),
        ]
    };
    let header = [
        "Session",
        "Default",
        "Best",
        "Gain",
        "95% interval",
        "Verdict",
    ];
    table(header, summaries.iter().copied().map(row))
}

fn session(summary: &Summary) -> Vec<String> {
    let values = format!(
        "Default: {}. Best: {}.",
        summary.default_value, summary.best_value
    );
    let mut blocks = vec![
        format!("## {}: {}", escape(&summary.name), summary.decision),
        format!("{} {}", summary.headline, escape(&values)),
    ];
    blocks.extend((summary.cautions.iter()).map(|caution| format!("> {}", escape(caution))));
    if summary.verdict.conclusion.recommends_best() {
        let rows = (summary.changes.iter())
            .map(|row| [&row.knob, &row.default, &row.best, &row.unit].map(String::clone));
        blocks.push(table(["Knob", "Default", "Best", "Unit"], rows));
        let command = summary.command("export", &["--as", "toml"]);
        blocks.push(format!("    {}", command.replace(['\n', '\r'], "\n    ")));
    }
    let facts = (summary.facts.iter()).map(|(name, fact)| format!("- {name}: {}", escape(fact)));
    blocks.push(facts.collect::<Vec<_>>().join("\n"));
    blocks.push("### Importance".to_owned());
    blocks.push(summary.importance.as_ref().map_or_else(
        || "Ranking knobs takes five different configurations, one of them successful.".to_owned(),
        importance,
    ));
    blocks
}

fn importance(importance: &Importance) -> String {
    let share = |score: Score| format!("{:.1}% ± {:.1}", 100.0 * score.value, 100.0 * score.spread);
    let rows = (importance.knobs.iter())
        .map(|knob| [knob.knob.clone(), share(knob.fanova), share(knob.paper)]);
    let fit = importance.fit;
    let doubt = if fit.trustworthy {
        ""
    } else {
        " That is too little to trust this ranking."
    };
    format!(
        "{}\n\nCross-validated fit over {} configurations: R² {:.2}.{doubt}",
        table(["Knob", "Over the whole space", "Near the defaults"], rows),
        fit.configs,
        fit.r2
    )
}

fn table<const N: usize>(header: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let head = [header, ["---"; N]].map(|cells| cells.map(str::to_owned));
    let line = |cells: [String; N]| format!("| {} |", cells.map(|cell| escape(&cell)).join(" | "));
    head.into_iter()
        .chain(rows)
        .map(line)
        .collect::<Vec<_>>()
        .join("\n")
}

/// Text that stays text, on one line.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        match character {
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '&' => escaped += "&amp;",
            // After a letter or a digit it cannot open emphasis, and names stay readable.
            '_' if escaped.ends_with(char::is_alphanumeric) => escaped.push('_'),
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '#' | '$' => {
                escaped.extend(['\\', character]);
            }
            _ if character.is_control() => escaped.push(' '),
            _ => escaped.push(character),
        }
    }
    escaped
}
