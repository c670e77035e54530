//! Numbers as damo writes them: `10,000`, `4.000 KiB`, `1 m 30 s`, `5 %`, `3 samples`, `max`.

use serde::Deserialize;

/// A number, with or without a unit.
#[derive(Clone, Debug, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a number, or a string such as \"100 ms\""
)]
pub(super) enum Quantity {
    Bare(f64),
    Text(String),
}

/// Names of units in lower case, and their size in the unit that is wanted.
pub(super) type Units = Vec<(String, f64)>;

/// Units of time, for a result in units of `wanted_us` microseconds.
pub(super) fn time(wanted_us: f64) -> Units {
    let units = [
        ("ns", 1e-3),
        ("us", 1.0),
        ("ms", 1e3),
        ("s", 1e6),
        ("m", 6e7),
        ("h", 3.6e9),
        ("d", 8.64e10),
    ];
    units
        .map(|(name, us)| (name.to_owned(), us / wanted_us))
        .into()
}

/// Units of size, for a result in bytes. To damo, `GB` is a power of two as well.
pub(super) fn size() -> Units {
    let multiples = "kmgtpe".chars().zip(1..).flat_map(|(prefix, power)| {
        ["", "b", "ib"].map(|suffix| (format!("{prefix}{suffix}"), 1024f64.powi(power)))
    });
    multiples.chain([("b".to_owned(), 1.0)]).collect()
}

/// A percentage, for a result in which 1% is `one_percent`.
pub(super) fn percent(one_percent: f64) -> Units {
    vec![("%".to_owned(), one_percent)]
}

impl Quantity {
    /// The sum of its terms, where a number without a unit counts `bare` each. `max` is infinite.
    pub fn value(&self, bare: f64, units: &[(String, f64)]) -> Result<f64, String> {
        let (text, value) = match self {
            Self::Bare(number) => (number.to_string(), Some(number * bare)),
            Self::Text(text) => (text.chars().take(40).collect(), sum(text, bare, units)),
        };
        value.filter(|value| *value >= 0.0).ok_or_else(|| {
            let names: Vec<&str> = units.iter().map(|(name, _)| name.as_str()).collect();
            let hint = match names.as_slice() {
                [] => String::new(),
                names => format!(" with one of the units {}", names.join(", ")),
            };
            format!("`{text}` is not a number from 0 up{hint}")
        })
    }
}

fn sum(text: &str, bare: f64, units: &[(String, f64)]) -> Option<f64> {
    let text = text.trim().to_lowercase();
    match text.as_str() {
        "" => return None,
        "min" => return Some(0.0),
        "max" => return Some(f64::INFINITY),
        _ => {}
    }
    let (mut rest, mut total) = (text.as_str(), 0.0);
    while !rest.is_empty() {
        let in_number = |c: char| c.is_ascii_digit() || c == '.' || c == ',';
        let (number, after) = rest.split_at(rest.find(|c| !in_number(c)).unwrap_or(rest.len()));
        let (unit, after) = after.split_at(after.find(in_number).unwrap_or(after.len()));
        let scale = match unit.trim() {
            "" if rest.len() == text.len() && after.is_empty() => bare,
            unit => units.iter().find(|(name, _)| name == unit)?.1,
        };
        // A comma only ever groups thousands; `1,5 s` must not become 15 s.
        let mut groups = number.split('.').next()?.split(',').skip(1);
        if groups.any(|group| group.len() != 3) {
            return None;
        }
        total += number.replace(',', "").parse::<f64>().ok()? * scale;
        rest = after;
    }
    Some(total)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(text: &str, units: &Units) -> Option<f64> {
        Quantity::Text(text.to_owned()).value(1.0, units).ok()
    }

    #[test]
    fn units_are_damos() {
        assert_eq!(read("10,000", &time(1.0)), Some(1e4));
        assert_eq!(read("1 m 30 s", &time(1e3)), Some(9e4));
        assert_eq!(read("100MS", &time(1.0)), Some(1e5));
        assert_eq!(read("4.000 KiB", &size()), Some(4096.0));
        assert_eq!(read("1 GB", &size()), Some(2f64.powi(30)));
        assert_eq!(read("max", &size()), Some(f64::INFINITY));
        for text in ["", "s", "-1 s", "1,5 s", "1 parsec", "1 2", "1 s 2", "1..2"] {
            assert_eq!(read(text, &time(1.0)), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_text_is_a_number_from_zero_up_or_refused(text in "[0-9., msKİ%-]{0,12}") {
            prop_assert!(read(&text, &time(1.0)).is_none_or(|value| value >= 0.0));
        }
    }
}
