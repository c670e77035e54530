//! Durations with units, such as `90s`, `1.5 min` or `1h 30m`.
//!
//! The module also serves as `#[serde(with = "tiertune_input::duration")]`.

use std::time::Duration;

use serde::{Deserialize, Deserializer, Serializer, de};

/// Text that is not a duration.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "`{0}` is not a duration; write a number and a unit, such as \"500ms\", \"90s\" or \"10m\""
)]
pub struct DurationError(String);

/// Reads a duration. Letter case does not matter, so `10M` is minutes and never months.
pub fn parse(text: &str) -> Result<Duration, DurationError> {
    humantime::parse_duration(&text.trim().to_lowercase().replace('µ', "u"))
        .map_err(|_| DurationError(text.to_owned()))
}

/// Writes a duration in the form that [`parse`] reads.
pub fn show(duration: Duration) -> String {
    humantime::format_duration(duration).to_string()
}

pub fn serialize<S: Serializer>(duration: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&show(*duration))
}

pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a duration such as \"90s\"")]
    enum Written {
        Text(String),
        Bare(f64),
    }

    match Written::deserialize(deserializer)? {
        Written::Text(text) => parse(&text),
        Written::Bare(number) => Err(DurationError(number.to_string())),
    }
    .map_err(de::Error::custom)
}

/// The same for `Option<Duration>`; use it with `#[serde(default)]`.
pub mod optional {
    use super::*;

    #[derive(serde::Serialize, Deserialize)]
    struct Present(#[serde(with = "super")] Duration);

    pub fn serialize<S: Serializer>(
        duration: &Option<Duration>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serde::Serialize::serialize(&duration.map(Present), serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Option<Duration>, D::Error> {
        Ok(Option::<Present>::deserialize(deserializer)?.map(|present| present.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_are_required_and_case_is_free() {
        assert_eq!(parse("10M"), Ok(Duration::from_secs(600)));
        assert_eq!(parse("1.5 s"), Ok(Duration::from_millis(1500)));
        assert_eq!(parse("20 µs"), Ok(Duration::from_micros(20)));
        assert!(parse("10").is_err());
        assert!(parse("-1s").is_err());
    }
}
