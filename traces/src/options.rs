//! What the user can say about how to read a trace.

use std::num::NonZeroU32;
use std::str::FromStr;

use crate::{Columns, Format, OptionError};

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Detected unless given.
    pub format: Option<Format>,
    /// The size of a page or block. Unless given it is 4 KiB, or the format's own.
    pub block_size: Option<NonZeroU32>,
    /// Make one request of each record, named by its first byte.
    pub whole_requests: bool,
    /// The columns of a table, where its header does not tell.
    pub columns: Columns,
    /// The unit of a table's times. Unless given it is that in the column's name, or seconds.
    pub time_unit: Option<TimeUnit>,
}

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
