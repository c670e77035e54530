//! Sizes in bytes, read and shown with units.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, de};

/// A size in bytes.
///
/// `KiB`, `MiB`, ... and the bare `K`, `M`, ... are powers of 1024, as in the kernel's own files.
/// `kB`, `MB`, ... are powers of 1000. Letter case does not matter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(transparent)]
pub struct Bytes(pub u64);

impl Bytes {
    pub const fn kib(count: u64) -> Self {
        Self(count.saturating_mul(1 << 10))
    }

    pub const fn mib(count: u64) -> Self {
        Self(count.saturating_mul(1 << 20))
    }

    pub const fn gib(count: u64) -> Self {
        Self(count.saturating_mul(1 << 30))
    }

    pub const fn as_f64(self) -> f64 {
        self.0 as f64
    }
}

/// Text that is not a size.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum SizeError {
    #[error("`{0}` is not a size; write a number and a unit, such as `512 MiB` or `1.5 GB`")]
    Malformed(String),
    #[error("`{0}` is larger than 16 EiB")]
    TooLarge(String),
}

fn multiplier(unit: &str) -> Option<u64> {
    let unit = unit.to_ascii_lowercase();
    if matches!(unit.as_str(), "" | "b" | "byte" | "bytes") {
        return Some(1);
    }
    let (prefix, rest) = unit.split_at_checked(1)?;
    let power = "kmgtpe".find(prefix)? as u32 + 1;
    match rest {
        "" | "i" | "ib" => Some(1024u64.pow(power)),
        "b" => Some(1000u64.pow(power)),
        _ => None,
    }
}

impl FromStr for Bytes {
    type Err = SizeError;

    fn from_str(text: &str) -> Result<Self, SizeError> {
        let malformed = || SizeError::Malformed(text.to_owned());
        let trimmed = text.trim();
        let digits_end = trimmed
            .find(|c: char| !(c.is_ascii_digit() || c == '.' || c == '_'))
            .unwrap_or(trimmed.len());
        let (number, unit) = trimmed.split_at(digits_end);
        let number = number.replace('_', "");
        let multiplier = multiplier(unit.trim()).ok_or_else(malformed)?;
        // Whole numbers avoid floating point, which is inexact above 2^53.
        let size = match number.parse::<u64>() {
            Ok(whole) => whole.checked_mul(multiplier),
            Err(_) => {
                let size = number.parse::<f64>().map_err(|_| malformed())? * multiplier as f64;
                (size < u64::MAX as f64).then(|| size.round() as u64)
            }
        };
        size.map(Self)
            .ok_or_else(|| SizeError::TooLarge(text.to_owned()))
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const UNITS: [&str; 7] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
        let power = self.0.max(1).ilog2() / 10;
        let number = format!("{:.2}", self.as_f64() / 1024f64.powi(power as i32));
        let number = number.trim_end_matches('0').trim_end_matches('.');
        f.pad(&format!("{number} {}", UNITS[power as usize]))
    }
}

impl<'de> Deserialize<'de> for Bytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Size;

        impl de::Visitor<'_> for Size {
            type Value = Bytes;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a size such as \"512 MiB\", or a number of bytes")
            }

            fn visit_u64<E: de::Error>(self, size: u64) -> Result<Bytes, E> {
                Ok(Bytes(size))
            }

            fn visit_i64<E: de::Error>(self, size: i64) -> Result<Bytes, E> {
                u64::try_from(size)
                    .map(Bytes)
                    .map_err(|_| E::invalid_value(de::Unexpected::Signed(size), &self))
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Bytes, E> {
                text.parse().map_err(E::custom)
            }
        }

        deserializer.deserialize_any(Size)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_follow_the_kernel_and_si() {
        for (text, size) in [
            ("4096", 4096),
            ("8G", 8 << 30),
            (" 512 mib ", 512 << 20),
            ("1.5 GB", 1_500_000_000),
            ("4.000 KiB", 4096),
            ("18446744073709551615", u64::MAX),
        ] {
            assert_eq!(text.parse(), Ok(Bytes(size)), "{text}");
        }
    }

    #[test]
    fn nonsense_is_refused() {
        for text in ["", "GiB", "-1", "1,5 GiB", "1 parsec", "1é", "17 EiB"] {
            assert!(text.parse::<Bytes>().is_err(), "{text}");
        }
    }

    #[test]
    fn shown_sizes_read_back_within_rounding() {
        assert_eq!(Bytes(0).to_string(), "0 B");
        assert_eq!(Bytes(1000).to_string(), "1000 B");
        for size in (0..39).map(|power| 3u64.pow(power)) {
            let back: Bytes = Bytes(size).to_string().parse().unwrap();
            assert!(back.0.abs_diff(size) <= size / 100, "{size}");
        }
    }
}
