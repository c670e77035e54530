//! How large the fast tier is: `ratio` or `fast_size` in the spec, or the knob `fast_size`.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_search::{Config, Knob};

use crate::{BackendError, Workload};

/// The name of the knob for the size of the fast tier, in MiB.
pub const FAST_SIZE: &str = "fast_size";
/// 64 TiB, more than any node has.
const LARGEST_MIB: i64 = 1 << 26;

/// Fast to slow, as in `1:8`, where a ninth of the workload is in fast memory.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Ratio {
    fast: f64,
    slow: f64,
}

impl Ratio {
    /// The fast tier's part of the whole, above 0 and at most 1.
    pub fn fast_share(self) -> f64 {
        self.fast / (self.fast + self.slow)
    }
}

impl FromStr for Ratio {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts = text.split_once(':').and_then(|(fast, slow)| {
            let (fast, slow): (f64, f64) = (fast.trim().parse().ok()?, slow.trim().parse().ok()?);
            (fast > 0.0 && slow >= 0.0 && (fast + slow).is_finite()).then_some(Self { fast, slow })
        });
        parts.ok_or_else(|| format!("`{text}` is not a ratio; write fast:slow, such as \"1:8\""))
    }
}

impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.fast, self.slow)
    }
}

impl TryFrom<String> for Ratio {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Ratio> for String {
    fn from(ratio: Ratio) -> Self {
        ratio.to_string()
    }
}

/// The limit on the fast tier that a spec asks for, if any.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FastSize(pub Option<Bytes>);

impl FastSize {
    pub fn of_spec(
        ratio: Option<Ratio>,
        fast_size: Option<Bytes>,
        workload: &Workload,
    ) -> Result<Self, BackendError> {
        let size = match (ratio, fast_size) {
            (None, None) => return Ok(Self(None)),
            (None, Some(size)) => size,
            (Some(_), Some(_)) => {
                return Err(BackendError::spec(
                    "[backend] takes `ratio` or `fast_size`, not both",
                ));
            }
            (Some(ratio), None) => {
                let resident = workload.resident_size().ok_or_else(|| {
                    BackendError::spec(
                        "`ratio` needs the workload's size; give `resident_size` in [workload], \
                         or `fast_size` in place of `ratio`",
                    )
                })?;
                Bytes((resident.as_f64() * ratio.fast_share()) as u64)
            }
        };
        Ok(Self(Some(within_range(size)?)))
    }

    /// The optional knob that makes the size itself part of the search.
    pub fn knob(self) -> Knob {
        let default = self.0.map_or(1024, |size| (size.0 >> 20) as i64);
        Knob::int(FAST_SIZE, 1, LARGEST_MIB, default)
            .log()
            .unit("MiB")
            .help("Size of the fast tier")
    }

    /// The size for one configuration.
    pub fn for_config(self, config: &Config) -> Result<Option<Bytes>, BackendError> {
        let Some(value) = config.get(FAST_SIZE) else {
            // It may come from a stored session, and not from a checked spec.
            return self.0.map(within_range).transpose();
        };
        let mib = self.knob().check(value)?.as_i64().unwrap_or_default();
        Ok(Some(Bytes::mib(mib.unsigned_abs())))
    }
}

fn within_range(size: Bytes) -> Result<Bytes, BackendError> {
    if (Bytes::mib(1)..=Bytes::mib(LARGEST_MIB as u64)).contains(&size) {
        return Ok(size);
    }
    let message = format!("a fast tier of {size} is not between 1 MiB and 64 TiB");
    Err(BackendError::spec(message))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ratio_is_a_share_of_the_whole() {
        let share = |text: &str| text.parse().map(Ratio::fast_share).ok();
        assert_eq!(share(" 1 : 7"), Some(0.125));
        assert_eq!(share("1.5:0"), Some(1.0));
        for text in [
            "",
            "8",
            "0:1",
            "1:-1",
            "1:2:3",
            "inf:1",
            "nan:1",
            "1e308:1e308",
        ] {
            assert_eq!(share(text), None, "{text}");
        }
    }
}
