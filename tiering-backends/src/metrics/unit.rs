//! The units that programs print and specs declare.

/// What a unit measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dimension {
    Time,
    Size,
    /// Operations, requests, shares and other plain numbers.
    Count,
}

/// A unit such as `ms`, `MiB/s` or `kops/s`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    pub(super) dimension: Dimension,
    /// In seconds, bytes or ones.
    scale: f64,
    /// For a rate, the seconds that it is counted over.
    per: Option<f64>,
    /// Set for a bare `k`, `M`, `G` or `T`, whose meaning depends on what is measured.
    pub(super) bare_power: Option<i32>,
}

const COUNTED: [&str; 22] = [
    "op", "ops", "req", "reqs", "requests", "rps", "qps", "tps", "iops", "flop", "flops", "teps",
    "ups", "msg", "msgs", "hz", "tx", "txn", "txns", "pps", "items", "events",
];

impl Unit {
    pub(super) const SECOND: Self = Self::new(Dimension::Time, 1.0);
    /// The unit of a plain number.
    pub const ONE: Self = Self::new(Dimension::Count, 1.0);

    const fn new(dimension: Dimension, scale: f64) -> Self {
        Self {
            dimension,
            scale,
            per: None,
            bare_power: None,
        }
    }

    /// `None` for a word that is no known unit.
    pub fn parse(text: &str) -> Option<Self> {
        let (amount, per) = text.trim().split_once('/').unwrap_or((text.trim(), ""));
        let lower = amount.to_lowercase();
        let unit = if let (1.., "") = split_prefix(&lower)
            && amount != "m"
        {
            let power = split_prefix(&lower).0;
            Self {
                bare_power: Some(power),
                ..Self::new(Dimension::Count, 1000f64.powi(power))
            }
        } else if let Some(seconds) = seconds_in(&lower) {
            Self::new(Dimension::Time, seconds)
        } else if let Some(bytes) = bytes_in(&lower) {
            Self::new(Dimension::Size, bytes)
        } else {
            Self::new(Dimension::Count, count_in(&lower)?)
        };
        Some(Self {
            per: seconds_in(&per.to_lowercase()),
            ..unit
        })
    }

    /// How many seconds, bytes or ones it stands for; for a rate, in each second.
    pub(super) fn base(self) -> f64 {
        self.scale / self.per.unwrap_or(1.0)
    }

    /// `number` of this unit as a number of `target`, unless they measure different things.
    pub fn convert(self, number: f64, target: Self) -> Option<f64> {
        let scaled = match (self.bare_power, target.dimension) {
            // As in the kernel's own files.
            (Some(power), Dimension::Size) => rescale(number, 1024f64.powi(power), target.scale),
            (Some(_), Dimension::Time) => number * self.scale,
            _ if self.dimension == target.dimension => rescale(number, self.scale, target.scale),
            _ => return None,
        };
        // "Transfer/sec: 1.2MB" names its period elsewhere.
        let periods = target.per.zip(self.per);
        Some(periods.map_or(scaled, |(wanted, given)| rescale(scaled, wanted, given)))
    }
}

/// `number * from / to`, without the rounding error that would put 2000 us just over 2 ms.
pub(super) fn rescale(number: f64, from: f64, to: f64) -> f64 {
    if from == to {
        return number;
    }
    let exact = number * from / to;
    format!("{exact:.14e}").parse().unwrap_or(exact)
}

/// The power of a leading `k`, `m`, `g` or `t`, and the rest.
fn split_prefix(lower: &str) -> (i32, &str) {
    let powers = (1..).zip(['k', 'm', 'g', 't']);
    let mut found = powers.filter_map(|(power, letter)| Some((power, lower.strip_prefix(letter)?)));
    found.next().unwrap_or((0, lower))
}

fn seconds_in(lower: &str) -> Option<f64> {
    Some(match lower {
        "ns" | "nsec" | "nsecs" | "nanosecond" | "nanoseconds" => 1e-9,
        "us" | "µs" | "μs" | "usec" | "usecs" | "µsec" | "micros" | "microsecond"
        | "microseconds" => 1e-6,
        "ms" | "msec" | "msecs" | "millis" | "millisecond" | "milliseconds" => 1e-3,
        "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
        "m" | "min" | "mins" | "minute" | "minutes" => 60.0,
        "h" | "hr" | "hrs" | "hour" | "hours" => 3600.0,
        _ => return None,
    })
}

fn bytes_in(lower: &str) -> Option<f64> {
    let (power, rest) = split_prefix(lower);
    Some(match rest {
        "b" | "byte" | "bytes" => 1000f64.powi(power),
        "i" | "ib" if power > 0 => 1024f64.powi(power),
        "bit" | "bits" | "bps" => 1000f64.powi(power) / 8.0,
        _ => return None,
    })
}

fn count_in(lower: &str) -> Option<f64> {
    match (lower, split_prefix(lower)) {
        ("%", _) => Some(0.01),
        ("thousand", _) => Some(1e3),
        ("million", _) => Some(1e6),
        ("billion", _) => Some(1e9),
        _ if COUNTED.contains(&lower) => Some(1.0),
        (_, (power, rest)) => COUNTED.contains(&rest).then(|| 1000f64.powi(power)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_convert_within_their_dimension() {
        for (number, from, to, expected) in [
            (2000.0, "us", "ms", Some(2.0)),
            (1.5, "m", "s", Some(90.0)),
            (1.5, "M", "ops/s", Some(1.5e6)),
            (2.0, "G", "MiB", Some(2048.0)),
            (1.0, "GB/s", "MB/s", Some(1000.0)),
            (8.0, "Mbit/s", "MB/s", Some(1.0)),
            (120.0, "kops/min", "ops/s", Some(2000.0)),
            (3.0, "tps", "requests/s", Some(3.0)),
            (1.0, "MiB", "ms", None),
        ] {
            let (from, to) = (Unit::parse(from).unwrap(), Unit::parse(to).unwrap());
            assert_eq!(from.convert(number, to), expected, "{from:?} {to:?}");
        }
        assert_eq!(Unit::parse("parsec"), None);
        assert_eq!(Unit::parse(""), None);
    }
}
