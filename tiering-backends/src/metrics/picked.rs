//! Widens what a pattern picked to the whole number and its unit.
//!
//! `([0-9.]+)` picks `345.67` out of `12,345.67`, and `940` out of `940us`.

use std::ops::Range;

use tiertune_workloads::process::Match;

use super::quantity::{GROUP_MARKS, Quantity, number};
use super::unit::Unit;

/// A number as a program printed it.
pub(super) struct Printed {
    pub quantity: Quantity,
    /// For messages.
    pub text: String,
    /// Letters that are no known unit follow the number directly.
    pub has_unknown_suffix: bool,
    /// The unit is matched by the pattern, outside its group.
    pub pattern_spells_unit: bool,
}

/// The error quotes the text and says what is wrong with it.
pub(super) fn read_match(found: &Match) -> Result<Printed, String> {
    let text = found.text.as_str();
    let mut range = widen(found, trimmed(text, found.group.clone()));
    let parse = |text: &str| {
        let start: String = text.chars().take(80).collect();
        (text.parse::<Quantity>()).map_err(|problem| format!("{start:?}, which {problem}"))
    };
    let (mut has_unknown_suffix, mut pattern_spells_unit) = (false, false);
    let suffix = match &found.unit {
        Some(unit) => unit.as_str(),
        None if text[range.clone()].ends_with(|c: char| c.is_ascii_digit()) => {
            let (suffix, is_attached) = suffix_of(&text[range.end..]);
            let is_known = parse(&format!("{}{suffix}", &text[range.clone()])).is_ok();
            has_unknown_suffix = is_attached && !is_known;
            pattern_spells_unit = found.whole.end > range.end;
            if is_known || is_attached {
                range.end += suffix.len();
            }
            suffix
        }
        None => "",
    };
    let shown = match found.unit {
        Some(_) => format!("{} {suffix}", &text[range]),
        None => text[range].to_owned(),
    };
    let readable = if has_unknown_suffix {
        &shown[..shown.len() - suffix.len()]
    } else {
        &shown
    };
    Ok(Printed {
        quantity: parse(readable)?,
        text: shown,
        has_unknown_suffix,
        pattern_spells_unit,
    })
}

/// Without the space, quotes and punctuation that `\S+` takes along.
fn trimmed(text: &str, range: Range<usize>) -> Range<usize> {
    let rest =
        text[range.clone()].trim_start_matches(|c: char| c.is_whitespace() || "([\"'".contains(c));
    let start = range.end - rest.len();
    let kept = rest.trim_end_matches(|c: char| c.is_whitespace() || ".,;:)]}\"'".contains(c));
    start..start + kept.len()
}

/// The number that `picked` is a part of.
fn widen(found: &Match, picked: Range<usize>) -> Range<usize> {
    let text = found.text.as_str();
    if !text[picked.clone()].contains(|c: char| c.is_ascii_digit()) {
        return picked;
    }
    let plain = extent(text, picked, &['.']);
    // A comma that the pattern itself matches beside the group separates fields.
    let is_field = (found.whole.start < plain.start && text[..plain.start].ends_with(','))
        || (found.whole.end > plain.end && text[plain.end..].starts_with(','));
    let marks = [&['.', ','][..], &GROUP_MARKS].concat();
    let grouped = extent(text, plain.clone(), &marks);
    let digits = text[grouped.clone()].trim_end_matches(|c: char| !c.is_ascii_digit());
    let mut range = if !is_field && number(digits).is_some() {
        grouped
    } else {
        plain
    };
    // After a word or a number, or where the pattern spells it, a dash is only a dash.
    if let Some(before) = text[..range.start].strip_suffix(['-', '−'])
        && found.whole.start >= range.start
        && !before.ends_with(|c: char| c.is_alphanumeric() || c == '-')
    {
        range.start = before.len();
    }
    range
}

/// Grows `range` over digits, and over `marks` and exponent signs between digits.
fn extent(text: &str, mut range: Range<usize>, marks: &[char]) -> Range<usize> {
    const EXPONENTS: [&str; 6] = ["e+", "e-", "E+", "E-", "e", "E"];
    let digit = |c: char| c.is_ascii_digit();
    while text[range.start..].starts_with(|c| digit(c) || c == '.') {
        let before = &text[..range.start];
        let linked = EXPONENTS
            .iter()
            .filter_map(|link| before.strip_suffix(link));
        let mut options = [before]
            .into_iter()
            .chain(before.strip_suffix(marks))
            .chain(linked);
        let Some(before) = options.find(|before| before.ends_with(digit)) else {
            break;
        };
        range.start = before.trim_end_matches(digit).len();
    }
    while text[..range.end].ends_with(digit) {
        let after = &text[range.end..];
        let linked = EXPONENTS.iter().filter_map(|link| after.strip_prefix(link));
        let mut options = [after]
            .into_iter()
            .chain(after.strip_prefix(marks))
            .chain(linked);
        let Some(after) = options.find(|after| after.starts_with(digit)) else {
            break;
        };
        range.end = text.len() - after.trim_start_matches(digit).len();
    }
    range
}

/// The word after a number, with the space before it, and whether there is no such space.
fn suffix_of(after: &str) -> (&str, bool) {
    let word = after.trim_start_matches([' ', '\u{a0}', '\u{202f}']);
    let is_attached = word.len() == after.len();
    // Digits belong to it in "1m30.5s".
    let belongs = |c: char| {
        c.is_alphabetic() || "%/".contains(c) || (is_attached && (c.is_ascii_digit() || c == '.'))
    };
    let length = word.find(|c| !belongs(c)).unwrap_or(word.len());
    let name = word[..length].trim_end_matches(['.', '/']);
    let rest = &word[name.len()..];
    // In "avg 12 min 3" and "12 s=4" the word labels the next number.
    let is_label = rest.starts_with(|c: char| c == '=' || c == '_' || c.is_ascii_digit())
        || (name.eq_ignore_ascii_case("min")
            && rest
                .trim_start_matches([' ', ':'])
                .starts_with(char::is_numeric));
    // A lone letter in the next column of a table is no unit.
    let is_far = after.len() - word.len() > 3;
    let is_unit = is_attached || (!is_label && !is_far && Unit::parse(name).is_some());
    match name.starts_with(|c: char| c.is_alphabetic() || c == '%') && is_unit {
        true => (&after[..after.len() - rest.len()], is_attached),
        false => ("", false),
    }
}
