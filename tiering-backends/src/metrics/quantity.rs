//! Numbers as programs print them: with separators, exponents and units.

use std::str::FromStr;

use super::unit::{Dimension, Unit};

/// What may stand between groups of digits, beside a comma and a point.
pub(super) const GROUP_MARKS: [char; 6] = ['_', '\'', '’', '\u{a0}', '\u{202f}', '\u{2009}'];

/// A number, and the unit that was written after it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Quantity {
    pub number: f64,
    pub unit: Option<Unit>,
}

impl FromStr for Quantity {
    type Err = String;

    /// The error completes the sentence "the text ...".
    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim().replace('−', "-");
        if let Some(seconds) = clock(&text).or_else(|| compound_time(&text)) {
            return Ok(Self {
                number: seconds,
                unit: Some(Unit::SECOND),
            });
        }
        let (digits, suffix) = split_number(&text);
        // "nan" and "inf" have no digits, and are refused later as not finite.
        let Some(number) = number(digits) else {
            let number = text.parse().map_err(|_| "is not a number")?;
            return Ok(Self { number, unit: None });
        };
        // Where commas are decimal, "1,234" cannot be told from a thousand; this reveals it.
        if digits.replacen(',', ".", 1).parse() == Ok(number)
            && digits.contains(',')
            && number != 0.0
        {
            return Err(
                "is not a number: its comma may be a decimal one or part of a list; \
                        have the program print a point, as with LC_ALL=C in `env`"
                    .to_owned(),
            );
        }
        let unknown = || format!("is not a number: `{suffix}` is no known unit");
        let unit = (!suffix.is_empty()).then(|| Unit::parse(suffix).ok_or_else(unknown));
        Ok(Self {
            number,
            unit: unit.transpose()?,
        })
    }
}

/// The leading characters that a number can have, and the rest.
fn split_number(text: &str) -> (&str, &str) {
    let mut end = text.len();
    for (at, letter) in text.char_indices() {
        let rest = &text[at + letter.len_utf8()..];
        let is_exponent = matches!(letter, 'e' | 'E')
            && (rest.trim_start_matches(['+', '-'])).starts_with(|c: char| c.is_ascii_digit());
        if !(letter.is_ascii_digit()
            || "+-., ".contains(letter)
            || GROUP_MARKS.contains(&letter)
            || is_exponent)
        {
            end = at;
            break;
        }
    }
    (text[..end].trim_end(), &text[end..])
}

/// Reads `1234.5`, `1,234.5`, `1.234,5`, `1 234,5` and the like. A lone comma before exactly three
/// digits separates thousands.
pub(super) fn number(text: &str) -> Option<f64> {
    if !text.contains(|c: char| c.is_ascii_digit()) {
        return None;
    }
    if let Ok(plain) = text.parse() {
        return Some(plain);
    }
    let (mantissa, exponent) = text.split_at(text.find(['e', 'E']).unwrap_or(text.len()));
    let digits = mantissa.trim_start_matches(['+', '-']);
    let sign = &mantissa[..mantissa.len() - digits.len()];
    let plain = ungrouped(digits).or_else(|| {
        let (whole, fraction) = digits.rsplit_once(['.', ','])?;
        let point = digits[whole.len()..].chars().next()?;
        let is_sound = !whole.contains(point) && is_digits(fraction);
        is_sound.then_some(format!("{}.{fraction}", ungrouped(whole)?))
    })?;
    format!("{sign}{plain}{exponent}").parse().ok()
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The digits of a whole number that is grouped by one mark, in threes or as in India.
fn ungrouped(text: &str) -> Option<String> {
    let Some(mark) = text.chars().find(|c| !c.is_ascii_digit()) else {
        return is_digits(text).then(|| text.to_owned());
    };
    let groups: Vec<&str> = text.split(mark).collect();
    let [first, middle @ .., last] = &groups[..] else {
        return None;
    };
    let is_sound = (", .".contains(mark) || GROUP_MARKS.contains(&mark))
        && groups.iter().all(|group| is_digits(group))
        && first.len() <= 3
        && !first.starts_with('0')
        && [2, 3].map(|n| middle.iter().all(|group| group.len() == n)) != [false; 2]
        && last.len() == 3;
    is_sound.then(|| groups.concat())
}

/// The seconds in `1:23.45` or `1:02:03`.
fn clock(text: &str) -> Option<f64> {
    let (first, rest) = text.split_once(':')?;
    let is_sixtieth = |part: &str| part.split('.').next().is_some_and(|it| it.len() == 2);
    (is_digits(first) && rest.split(':').count() <= 2 && rest.split(':').all(is_sixtieth))
        .then_some(())?;
    (text.split(':')).try_fold(0.0, |sum, part| Some(sum * 60.0 + number(part)?))
}

/// The seconds in `1m30.5s` or `1h 2min`: two or more terms, each in a smaller unit.
fn compound_time(text: &str) -> Option<f64> {
    let (mut rest, mut seconds, mut terms, mut larger) = (text, 0.0, 0, f64::INFINITY);
    while !rest.is_empty() {
        let (digits, after) = split_number(rest);
        let (word, next) = after.split_at(after.find(char::is_numeric).unwrap_or(after.len()));
        let unit = Unit::parse(word)
            .filter(|unit| unit.dimension == Dimension::Time && unit.base() < larger)?;
        seconds += unit.convert(number(digits)?, Unit::SECOND)?;
        (rest, terms, larger) = (next, terms + 1, unit.base());
    }
    (terms > 1).then_some(seconds)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn separators_of_any_country_are_read() {
        for (text, expected) in [
            ("12,345.67", 12345.67),
            ("12.345,67", 12345.67),
            ("1,234", 1234.0),
            ("1.234", 1.234),
            ("1.234.567", 1234567.0),
            ("12,34,567", 1234567.0),
            ("1\u{202f}234,5", 1234.5),
            ("1'234.5", 1234.5),
            ("−1.5e+3", -1500.0),
            ("1m30.5s", 90.5),
            ("1:02:03", 3723.0),
        ] {
            let read = text.parse::<Quantity>().map(|read| read.number);
            assert_eq!(read, Ok(expected), "{text}");
        }
        for text in [
            "",
            "-",
            "1.2.3",
            "1,2,3",
            "1,5",
            "0,125",
            "81234,56",
            "1 2",
            "12 parsecs",
            "0x1f",
            "1-2",
        ] {
            assert!(text.parse::<Quantity>().is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_text_is_read_or_refused(text in "[0-9.,:eE+ µmsk’−-]{0,12}") {
            let _ = text.parse::<Quantity>();
        }

        #[test]
        fn what_rust_prints_reads_back(number in proptest::num::f64::NORMAL) {
            for text in [format!("{number}"), format!("{number:e}")] {
                prop_assert_eq!(text.parse::<Quantity>().map(|read| read.number), Ok(number));
            }
        }
    }
}
