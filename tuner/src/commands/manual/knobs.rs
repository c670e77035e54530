//! docs/knobs.md: the knobs of every mechanism.

use std::fmt::Display;

use anyhow::Result;
use tiertune_backends::{MECHANISMS, Row as Mechanism};
use tiertune_search::{Domain, Knob, Space};

use super::markdown::{Page, Row};

const INTRODUCTION: &str = "A [mechanism](mechanisms.md)'s knob that is a kernel file takes its default from the host, and is left out if the file is missing. \
    An optional one is searched only if the [spec](spec.md) has a table for it. \
    `tiertune tune SPEC --dry-run` shows this host's knobs and the files that they write.";

pub fn page() -> Result<String> {
    let mut page = Page::new(
        "Knobs",
        INTRODUCTION,
        &["Knob", "Default (range)", "Meaning"],
    );
    for mechanism in MECHANISMS {
        let (all, searched) = (mechanism.whole_space()?, mechanism.space()?);
        if all.knobs().is_empty() {
            continue;
        }
        page.paragraph(&format!("## {}\n\n{}.", mechanism.name, mechanism.summary));
        let mut knobs = all.knobs().to_vec();
        let (kind, preset) = mechanism.kind_and_preset();
        let remark = match preset.and(Mechanism::named(kind)) {
            Some(plain) => sentence("It sets", take_defaults(&mut knobs, &plain.whole_space()?)),
            None => sentence("Always", all.constraints()),
        };
        let series = knobs.chunk_by(differ_only_in_numbers);
        page.table(
            mechanism.name,
            series.filter_map(|knobs| row(knobs, &all, &searched)),
        );
        if let Some(remark) = remark {
            page.paragraph(&remark);
        }
    }
    Ok(page.into_text())
}

/// Gives a preset's knobs the plain mechanism's defaults, so that their rows are not repeated, and
/// returns the preset's own.
fn take_defaults(knobs: &mut [Knob], plain: &Space) -> Vec<String> {
    let take = |knob: &mut Knob| {
        let own = std::mem::replace(&mut knob.default, plain.knob(&knob.name)?.default.clone());
        (own != knob.default).then(|| format!("{}={own}", knob.name))
    };
    knobs.iter_mut().filter_map(take).collect()
}

fn sentence(opening: &str, items: impl IntoIterator<Item = impl Display>) -> Option<String> {
    let items = Vec::from_iter(items.into_iter().map(|item| format!("`{item}`")));
    (!items.is_empty()).then(|| format!("{opening} {}.", items.join(", ")))
}

fn range(domain: &Domain) -> String {
    const MOST_CHOICES: usize = 8;
    match domain {
        Domain::Bool => String::new(),
        Domain::Choice(all) => match &all[..] {
            [first, second, .., last] if all.len() > MOST_CHOICES && first.as_f64().is_some() => {
                format!("({first}, {second}, …, {last})")
            }
            _ => format!("({})", domain.to_string().trim_start_matches("one of ")),
        },
        _ => format!(
            "({})",
            domain
                .to_string()
                .replace(" to ", "–")
                .replace(" (log)", ", log")
        ),
    }
}

/// As the sizes of huge pages do, which share one row.
fn differ_only_in_numbers(a: &Knob, b: &Knob) -> bool {
    let letters = |knob: &Knob| knob.name.replace(|c: char| c.is_ascii_digit(), "");
    letters(a) == letters(b) && a.domain == b.domain
}

fn row(series: &[Knob], all: &Space, searched: &Space) -> Option<Row> {
    let (knob, rest) = series.split_first()?;
    let value = format!("{} {} {}", knob.default, range(&knob.domain), knob.unit);
    let mut meaning = knob.help.clone();
    if let Some(condition) = all.condition(&knob.name) {
        meaning += &format!("; when `{condition}`");
    }
    match rest.last() {
        Some(last) => meaning += &format!("; likewise up to `{}`, as the host has them", last.name),
        None if searched.knob(&knob.name).is_none() => meaning += " (optional)",
        None => {}
    }
    let value = Vec::from_iter(value.split_whitespace()).join(" ");
    Some((knob.name.clone(), vec![value, meaning]))
}
