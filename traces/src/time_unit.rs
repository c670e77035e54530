//! The units in which traces give times.

use std::str::FromStr;

use crate::OptionError;

/// A unit of time, in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimeUnit(pub(crate) u64);

impl TimeUnit {
    pub(crate) const SECOND: Self = Self(1_000_000_000);
    /// The tick of Windows.
    pub(crate) const TICK: Self = Self(100);
}

impl FromStr for TimeUnit {
    type Err = OptionError;

    fn from_str(text: &str) -> Result<Self, OptionError> {
        match &*text.to_lowercase() {
            "s" | "sec" | "secs" | "seconds" => Ok(Self::SECOND),
            "ms" | "msec" | "millis" | "milliseconds" => Ok(Self(1_000_000)),
            "us" | "µs" | "usec" | "micros" | "microseconds" => Ok(Self(1_000)),
            "100ns" | "ticks" => Ok(Self::TICK),
            "ns" | "nsec" | "nanos" | "nanoseconds" => Ok(Self(1)),
            _ => Err(OptionError(format!(
                "`{text}` is no unit of time; write s, ms, us, 100ns or ns"
            ))),
        }
    }
}
