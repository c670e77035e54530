//! The verdict, its warnings and its tables as Markdown, for a ticket.

use super::findings::Findings;
use super::standings::Standings;
use super::summary::Summary;

/// Several sessions get a table that compares them first.
pub(super) fn markdown(summaries: &[&Summary]) -> String {
    let comparison = Standings::of(summaries).map(|standings| comparison(summaries, &standings));
    let sessions = summaries.iter().copied().map(session);
    let blocks: Vec<String> = comparison.into_iter().chain(sessions).flatten().collect();
    blocks.join("\n\n") + "\n"
}

fn comparison(summaries: &[&Summary], standings: &Standings) -> Vec<String> {
    let rows = summaries
        .iter()
        .zip(&standings.entries)
        .map(|(summary, entry)| {
            let label = if summary.verdict.simulated {
                " (simulated)"
            } else {
                ""
            };
            vec![
                format!("{}{label}", summary.name),
                entry.shown.clone(),
                entry.runs.to_string(),
                summary.default_value.clone(),
                summary
                    .confirmed_gain()
                    .unwrap_or("none confirmed".to_owned()),
                summary.decision.to_owned(),
            ]
        });
    let header = [
        "Session",
        "Measured",
        "Runs",
        "Its default",
        "Its gain (95% interval)",
        "Its verdict",
    ];
    vec![
        format!("## Comparison: {}", escape(&standings.decision)),
        escape(&standings.headline),
        table(&header, rows),
    ]
}

fn session(summary: &Summary) -> Vec<String> {
    let candidate = if summary.recommends_best {
        "Best"
    } else {
        "Candidate"
    };
    let mut values = format!("Default: {}.", summary.default_value);
    if !summary.changes.is_empty() {
        values += &format!(" {candidate}: {}.", summary.best_value);
    }
    for (name, value) in &summary.references {
        values += &format!(
            " For reference, {name}: {}.",
            summary.objective.show(Some(*value))
        );
    }
    let mut blocks = vec![
        format!("## {}: {}", escape(&summary.name), summary.decision),
        format!("{} {}", with_code(&summary.headline), escape(&values)),
    ];
    blocks.extend((summary.cautions.iter()).map(|caution| format!("> {}", with_code(caution))));
    if summary.recommends_best {
        let rows = (summary.changes.iter()).map(|row| {
            [&row.knob, &row.default, &row.best, &row.unit]
                .map(String::clone)
                .into()
        });
        blocks.push(table(&["Knob", "Default", "Best", "Unit"], rows));
        let command = summary.command("export", &["--as", "toml"]);
        blocks.push(format!("    {}", command.replace(['\n', '\r'], "\n    ")));
    }
    let facts = (summary.facts.iter()).map(|(name, fact)| format!("- {name}: {}", escape(fact)));
    blocks.push(facts.collect::<Vec<_>>().join("\n"));
    blocks.extend(summary.findings.iter().flat_map(findings));
    if summary.verdict.rollbacks.is_none() {
        blocks.push("### Importance".to_owned());
        blocks.extend(importance(summary));
        blocks.push(summary.importance_note.clone());
    }
    blocks
}

fn findings(findings: &Findings) -> [String; 3] {
    let rows = findings.rows.iter().map(|row| row.cells.clone());
    [
        format!("### {}", escape(&findings.title)),
        table(&findings.header, rows),
        with_code(&findings.note),
    ]
}

fn importance(summary: &Summary) -> Option<String> {
    let percent = |share: f64| format!("{:.1}%", 100.0 * share);
    let knobs = summary
        .importance
        .as_ref()?
        .knobs
        .iter()
        .zip(&summary.intervals);
    let rows = knobs.map(|(knob, interval)| {
        vec![
            knob.knob.clone(),
            percent(knob.fanova.value),
            format!("{} to {}", percent(interval.low), percent(interval.high)),
            percent(knob.paper.value),
        ]
    });
    Some(table(
        &[
            "Knob",
            "Over the whole space",
            "90% interval",
            "Near the defaults",
        ],
        rows,
    ))
}

fn table(header: &[impl AsRef<str>], rows: impl Iterator<Item = Vec<String>>) -> String {
    let names = header.iter().map(|name| name.as_ref().to_owned()).collect();
    let line = |cells: Vec<String>| {
        let cells: Vec<String> = cells.iter().map(|cell| escape(cell)).collect();
        format!("| {} |", cells.join(" | "))
    };
    let lines = [names, vec!["---".to_owned(); header.len()]]
        .into_iter()
        .chain(rows);
    lines.map(line).collect::<Vec<_>>().join("\n")
}

/// Like [`escape`], but what a message has between backticks stays code.
fn with_code(text: &str) -> String {
    let parts: Vec<&str> = text.split('`').collect();
    let inner = &parts[1..parts.len().max(2) - 1];
    // Backticks that touch would join into a longer delimiter.
    if parts.len().is_multiple_of(2) || inner.contains(&"") {
        return escape(text);
    }
    let part = |(index, part): (usize, &str)| match index % 2 {
        0 => escape(part),
        _ => format!("`{}`", part.replace(char::is_control, " ")),
    };
    parts.into_iter().enumerate().map(part).collect()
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
