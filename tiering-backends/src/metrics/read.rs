//! From text to the value of a metric, or to the reason why there is none.

use serde_json::Value;
use tiertune_input::did_you_mean;
use tiertune_workloads::process::{Match, without_escapes};

use super::picked::{Printed, read_match};
use super::unit::{Dimension, Unit};
use super::{MetricSpec, scale};
use crate::Metrics;

/// JSON is looked for at the start of this many lines, counted from the end of the text.
const JSON_STARTS: usize = 200;

/// A metric's value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    value: f64,
    /// What the value is in, if the metric declares no unit and one was printed.
    printed_unit: Option<Unit>,
}

impl Reading {
    /// Stores the value as `name`, in the form that [`align_unit`](super::align_unit) takes.
    pub fn store(self, name: &str, metrics: &mut Metrics) {
        metrics.insert(name.to_owned(), self.value);
        if let Some(unit) = self.printed_unit {
            scale::note_unit(metrics, name, unit);
        }
    }
}

impl MetricSpec {
    /// The value in `text`, in the metric's unit. Without one, a time is in seconds and a size in
    /// bytes.
    pub fn read_text(&self, text: &str) -> Result<f64, String> {
        let reading = self.read(text, "the text")?;
        Ok(reading.value * reading.printed_unit.map_or(1.0, Unit::base))
    }

    /// Reads the metric from `text`, which errors call `place`.
    pub fn read(&self, text: &str, place: &str) -> Result<Reading, String> {
        if let Some(pattern) = self.compiled_pattern()? {
            return self.read_found(pattern.find(text.as_bytes()).as_ref(), place);
        }
        let text = String::from_utf8_lossy(&without_escapes(text.as_bytes())).into_owned();
        let picked = match &self.json {
            Some(pointer) => json_value(&text, pointer, place)?,
            None => text,
        };
        let printed = read_match(&Match::all_of(&picked));
        self.convert(printed.map_err(|problem| format!("{place} has {problem}"))?)
    }

    /// Reads text that the metric's pattern picked out of stdout, or says that it picked none.
    pub fn read_picked(&self, picked: Option<&str>) -> Result<Reading, String> {
        self.read_found(picked.map(Match::all_of).as_ref(), "stdout")
    }

    /// Reads what the metric's pattern found in `place`.
    pub(crate) fn read_found(&self, found: Option<&Match>, place: &str) -> Result<Reading, String> {
        let pattern = self.pattern.as_deref().unwrap_or_default();
        let found =
            found.ok_or_else(|| format!("nothing in {place} matches the pattern '{pattern}'"))?;
        let printed = read_match(found);
        self.convert(printed.map_err(|problem| format!("the pattern picked {problem}"))?)
    }

    fn convert(&self, printed: Printed) -> Result<Reading, String> {
        let Printed { quantity, text, .. } = &printed;
        let declared = self.unit.as_deref().and_then(Unit::parse);
        let wanted = self.unit.as_deref().unwrap_or_default();
        let mismatch = || format!("{text:?} cannot be converted to the unit `{wanted}`");
        let (value, printed_unit) = match (quantity.unit, declared) {
            (None, Some(unit))
                if printed.has_unknown_suffix && unit.dimension != Dimension::Count =>
            {
                return Err(mismatch());
            }
            (None, _) => (quantity.number, None),
            (Some(unit), Some(declared)) => {
                let value = unit.convert(quantity.number, declared);
                (value.ok_or_else(mismatch)?, None)
            }
            (Some(unit), None) if unit.bare_power.is_some() && !printed.pattern_spells_unit => (
                super::unit::rescale(quantity.number, unit.base(), 1.0),
                None,
            ),
            (Some(unit), None) => (quantity.number, Some(unit)),
        };
        let is_amount =
            (quantity.unit.or(declared)).is_some_and(|it| it.dimension != Dimension::Count);
        if value < 0.0 && is_amount && self.min.is_none() {
            return Err(format!(
                "{text:?} is negative, which a time or a size cannot be; if it can, give the metric a `min`"
            ));
        }
        self.check_value(value)?;
        Ok(Reading {
            value,
            printed_unit,
        })
    }

    /// Refuses a value that is not finite, or is outside `min` and `max`.
    pub fn check_value(&self, value: f64) -> Result<(), String> {
        match (self.min, self.max) {
            _ if !value.is_finite() => Err(format!("the value is {value}, which is not finite")),
            (Some(min), _) if value < min => Err(format!("{value} is below its `min` of {min}")),
            (_, Some(max)) if value > max => Err(format!("{value} is above its `max` of {max}")),
            _ => Ok(()),
        }
    }
}

/// The text of what `pointer` names in the last JSON document that has it. Other lines may stand
/// around the documents.
fn json_value(text: &str, pointer: &str, place: &str) -> Result<String, String> {
    let text = text.trim_start_matches('\u{feff}').trim();
    let after_lines = text.rmatch_indices('\n').map(|(end, _)| &text[end + 1..]);
    let starts = after_lines.filter(|rest| rest.starts_with(['{', '[']));
    let mut problem = None;
    for rest in starts.take(JSON_STARTS).chain([text]) {
        match serde_json::Deserializer::from_str(rest).into_iter().next() {
            Some(Ok::<Value, _>(document)) => match document.pointer(pointer) {
                Some(Value::String(text)) => return Ok(text.clone()),
                Some(value) => return Ok(value.to_string()),
                None => problem = problem.or_else(|| Some(missing(&document, pointer))),
            },
            Some(Err(error)) if rest.len() == text.len() => {
                problem = problem.or(Some(format!("is not JSON: {error}")));
            }
            _ => {}
        }
    }
    Err(format!(
        "{place} {}",
        problem.as_deref().unwrap_or("is empty")
    ))
}

fn missing(document: &Value, pointer: &str) -> String {
    let advice = pointer.rmatch_indices('/').find_map(|(at, _)| {
        let keys = document.pointer(&pointer[..at])?.as_object()?.keys();
        let typed = pointer[at + 1..].split('/').next()?;
        Some(did_you_mean(typed, keys.map(String::as_str)))
    });
    format!("has nothing at `{pointer}`{}", advice.unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(pattern: &str, unit: Option<&str>, text: &str) -> Result<f64, String> {
        let reading = MetricSpec::from_pattern(pattern, unit).read(text, "stdout");
        reading.map(|reading| reading.value)
    }

    #[test]
    fn a_number_is_read_whole_whatever_the_pattern_picks() {
        for (pattern, text, expected) in [
            (r"([0-9.]+) per", "12,345.67 per", 12345.67),
            (r"([0-9.]+) per", "1.5e+06 per", 1.5e6),
            (r"([0-9.]+) per", "got -3 per", -3.0),
            (r"([0-9.]+) per", "run-3 per", 3.0),
            (r"is (\d+)", "is 1.5e-3", 0.0015),
            (r"is (\d+)", "is 1,234,567.", 1234567.0),
            (r"is (\S+)", "is 12.5, and", 12.5),
            (r"is (\S+)", "is \x1b[1;32m12.5\x1b[0m", 12.5),
            (r".*(\d+) per", "a 123.5 per", 123.5),
            (r"is ([0-9.]+)", "is 1.60k", 1600.0),
            (r"is ([0-9.]+)", "is 1.5x", 1.5),
            // Fields of a list stay apart, and a unit that the pattern spells is the user's own.
            (r"get,(\d+)", "get,120,345", 120.0),
            (r"(\d+),\d+", "120,345", 120.0),
            (r"is ([0-9.]+)", "is 12.5,0.3", 12.5),
            (r"([0-9.]+)M ops", "1.5M ops", 1.5),
            (r"([0-9.]+) ms", "1.5 ms", 1.5),
        ] {
            assert_eq!(read(pattern, None, text), Ok(expected), "{pattern} {text}");
        }
    }

    #[test]
    fn values_arrive_in_the_declared_unit() {
        for (pattern, text, expected) in [
            (r"p99 (\S+)", "p99 950us", 0.95),
            (r"p99 (\S+)", "p99 1.2 s", 1200.0),
            (r"p99 ([0-9.]+)", "p99 940.00µs", 0.94),
            (r"p99 ([0-9.]+)", "p99 7", 7.0),
            (r"avg (\d+)", "avg 12 min 3 max 20", 12.0),
            (r"real\s+([0-9.]+)", "real 1m2.5s", 62500.0),
            (r"\((?<unit>\w+)\): (?<value>\d+)", "lat (usec): 250", 0.25),
        ] {
            assert_eq!(read(pattern, Some("ms"), text), Ok(expected), "{text}");
        }
        for (text, cause) in [
            ("p99 3MiB", "cannot be converted"),
            ("p99 3foo", "cannot be converted"),
            ("p99 81234,56", "comma"),
            ("p99 -1", "negative"),
            ("p99 1.2.3", "not a number"),
            ("nothing", "nothing in stdout"),
        ] {
            let error = read(r"p99 (-?[0-9.]+)", Some("ms"), text).unwrap_err();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }

    #[test]
    fn json_is_found_among_other_lines() {
        let metric = MetricSpec {
            json: Some("/a/p99".into()),
            unit: Some("ms".into()),
            max: Some(100.0),
            ..MetricSpec::default()
        };
        for text in [
            "\u{feff}{\"a\": {\"p99\": 2}}",
            "[info] starting\n{\n \"a\": {\"p99\": \"2000us\"}\n}\ndone",
            "{\"a\":{\"p99\":9}}\n{\"a\":{\"p99\":2}}\n{\"end\":true}\n",
        ] {
            assert_eq!(metric.read_text(text), Ok(2.0), "{text}");
        }
        for (text, cause) in [
            (r#"{"a":{"P99":2}}"#, "did you mean `P99`"),
            (r#"{"a":{"p99":null}}"#, "not a number"),
            (r#"{"a":{"p99":101}}"#, "above its `max`"),
            (r#"{"a":"#, "is not JSON"),
            ("", "is empty"),
        ] {
            let error = metric.read_text(text).unwrap_err();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 100, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_output_gives_a_finite_value_or_a_reason(text in "[0-9.,e+ µms’\u{a0}\x1b\\[-]{0,16}") {
            for pattern in ["([0-9]+)", "(?s)(.*)", "(.).$"] {
                prop_assert!(read(pattern, None, &text).ok().is_none_or(f64::is_finite));
            }
        }
    }
}
