//! Devices: what they cost and how fast they are.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use tiertune_input::Bytes;
use tiertune_traces::Request;

/// Keeps every product of a spec's figures finite and above zero.
const FIGURES: std::ops::RangeInclusive<f64> = 1e-9..=1e12;

/// A number above zero, such as a price or a factor.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "f64")]
pub struct Positive(f64);

impl Positive {
    pub fn get(self) -> f64 {
        self.0
    }
}

/// As a factor, it changes nothing.
impl Default for Positive {
    fn default() -> Self {
        Self(1.0)
    }
}

impl TryFrom<f64> for Positive {
    type Error = String;

    fn try_from(number: f64) -> Result<Self, String> {
        if FIGURES.contains(&number) {
            return Ok(Self(number));
        }
        Err(format!("{number} must be above 0, and at most 1e12"))
    }
}

impl std::str::FromStr for Positive {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number: f64 = text
            .trim()
            .parse()
            .map_err(|_| format!("`{text}` is not a number"))?;
        number.try_into()
    }
}

/// The time that one block takes. `Duration` would not do: DRAM's has fractions of a nanosecond.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Latency {
    pub micros: f64,
}

impl TryFrom<String> for Latency {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        const UNITS: [(&str, f64); 4] = [("ns", 1e-3), ("us", 1.0), ("ms", 1e3), ("s", 1e6)];
        let plain = text.trim().to_lowercase().replace(['µ', 'μ'], "u");
        let in_unit = |(unit, micros): &(&str, f64)| {
            let number: f64 = plain.strip_suffix(unit)?.trim().parse().ok()?;
            Some(number * micros).filter(|micros| FIGURES.contains(micros))
        };
        let micros = UNITS.iter().find_map(in_unit).ok_or_else(|| {
            format!("`{text}` is not a latency; write a number above 0 and ns, us, ms or s, such as \"10 us\"")
        })?;
        Ok(Self { micros })
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Device {
    pub price: Positive,
    #[serde(deserialize_with = "capacity")]
    pub capacity: Bytes,
    pub read_latency: Latency,
    pub write_latency: Latency,
}

/// A bare number counts bytes, so one below a block was meant in some other unit.
fn capacity<'de, D: Deserializer<'de>>(from: D) -> Result<Bytes, D::Error> {
    #[derive(Deserialize)]
    #[serde(
        untagged,
        expecting = "expected a capacity with its unit, such as \"500 GB\""
    )]
    enum Written {
        Bare(u64),
        Text(String),
    }

    let text = match Written::deserialize(from)? {
        Written::Bare(number) => number.to_string(),
        Written::Text(text) => text,
    };
    let size: Bytes = text.parse().map_err(D::Error::custom)?;
    if (1..Request::DEFAULT_SIZE.into()).contains(&size.0) && !text.contains(char::is_alphabetic) {
        return Err(D::Error::custom(format!(
            "the capacity {text} has no unit, and as bytes it is less than one block; \
             write it like \"{text} GB\""
        )));
    }
    Ok(size)
}

/// A device as one tier would use it, after ageing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part {
    pub name: String,
    pub price: f64,
    pub capacity: Bytes,
    pub read_latency_us: f64,
    pub write_latency_us: f64,
}

impl Part {
    pub(super) fn new(name: &str, device: &Device, ageing: Positive) -> Self {
        Self {
            name: name.to_owned(),
            price: device.price.get(),
            capacity: device.capacity,
            read_latency_us: device.read_latency.micros * ageing.get(),
            write_latency_us: device.write_latency.micros * ageing.get(),
        }
    }

    pub(super) fn cost(&self, bytes: f64, whole_devices: bool) -> f64 {
        let devices = bytes / self.capacity.as_f64();
        self.price
            * if whole_devices {
                devices.ceil()
            } else {
                devices
            }
    }

    /// Microseconds for this many blocks.
    pub(super) fn time(&self, reads: u64, writes: u64) -> f64 {
        reads as f64 * self.read_latency_us + writes as f64 * self.write_latency_us
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn latencies_need_a_unit_and_keep_their_fractions() {
        let micros = |text: &str| Latency::try_from(text.to_owned()).map(|latency| latency.micros);
        for (text, expected) in [("0.0585 µs", 0.0585), ("500ns", 0.5), ("4.5 MS", 4500.0)] {
            assert_eq!(micros(text), Ok(expected));
        }
        for text in ["10", "0 us", "-1 ms", "nan s", "inf s", "4,650 us", ""] {
            assert!(micros(text).is_err(), "{text}");
        }
    }
}
