//! A machine as it is written in a spec.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use tiertune_input::{Bytes, did_you_mean, duration};
use toml::{Table, Value};

use super::Machine;

/// Bytes a second, written like `"7.45 GB/s"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Bandwidth(pub u64);

impl Bandwidth {
    pub const fn mb_per_second(megabytes: u64) -> Self {
        Self(megabytes.saturating_mul(1_000_000))
    }

    /// The time that a transfer takes.
    pub fn seconds_for(self, bytes: f64) -> f64 {
        bytes / self.0 as f64
    }
}

impl fmt::Display for Bandwidth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} GB/s", self.0 as f64 / 1e9)
    }
}

impl TryFrom<String> for Bandwidth {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let lower = text.trim().to_lowercase();
        match lower.strip_suffix("/s").map(str::parse) {
            Some(Ok(Bytes(size))) => Ok(Self(size)),
            _ => Err(format!("`{text}` is not a bandwidth such as \"7.45 GB/s\"")),
        }
    }
}

impl From<Bandwidth> for String {
    fn from(bandwidth: Bandwidth) -> Self {
        bandwidth.to_string()
    }
}

/// A duration that shows itself as a spec would write it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) struct Time(pub Duration);

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&duration::show(self.0))
    }
}

/// Every figure of a machine, whether or not it has a name.
#[derive(Serialize, Deserialize)]
struct Figures(#[serde(with = "Machine")] Machine);

impl Machine {
    /// The name of the machine, if it is one of [`Machine::NAMED`] unchanged.
    pub fn name(&self) -> Option<&'static str> {
        let named = Self::NAMED.iter().find(|(_, machine)| machine == self);
        named.map(|&(name, _)| name)
    }

    fn from_table(mut written: Table) -> Result<Self, String> {
        let base = match written.remove("base") {
            None => Self::default(),
            Some(Value::String(name)) => name.parse()?,
            Some(other) => return Err(format!("`base` is {other}, but must name a machine")),
        };
        let mut figures = Table::try_from(Figures(base)).map_err(|error| error.to_string())?;
        for (key, value) in written {
            if figures.insert(key.clone(), value).is_none() {
                let known = figures
                    .keys()
                    .map(String::as_str)
                    .filter(|name| *name != key);
                let hint = did_you_mean(&key, known.chain(["base"]));
                return Err(format!("a machine has no figure `{key}`{hint}"));
            }
        }
        let Figures(machine) = Value::Table(figures)
            .try_into()
            .map_err(|error: toml::de::Error| error.to_string().trim().replace('\n', " "))?;
        machine.check()?;
        Ok(machine)
    }
}

impl FromStr for Machine {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let word = text.trim().to_lowercase().replace('_', "-");
        let named = Self::NAMED.iter().find(|(name, _)| *name == word);
        named.map(|&(_, machine)| machine).ok_or_else(|| {
            let names = Self::NAMED.map(|(name, _)| name);
            let hint = did_you_mean(&word, names);
            format!(
                "there is no machine `{text}` (they are {}){hint}",
                names.join(", ")
            )
        })
    }
}

impl Serialize for Machine {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.name() {
            Some(name) => ser::Serialize::serialize(name, serializer),
            None => Figures(*self).serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Machine {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::String(name) => name.parse(),
            Value::Table(figures) => Self::from_table(figures),
            other => Err(format!(
                "{other} is neither a machine's name nor a table of figures"
            )),
        }
        .map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Spec {
        machine: Machine,
    }

    fn read(machine: &str) -> Result<Spec, toml::de::Error> {
        toml::from_str(&format!("machine = {machine}"))
    }

    #[test]
    fn figures_override_a_base_and_read_back() {
        let table = r#"{ base = "NUMA", slow_latency = "300 ns", cpu_ghz = 2, slow_read_bandwidth = "9 GiB/s" }"#;
        let machine = Machine {
            slow_latency: Duration::from_nanos(300),
            cpu_ghz: 2.0,
            slow_read_bandwidth: Bandwidth(9 << 30),
            ..Machine::NUMA
        };
        let spec = read(table).unwrap();
        assert_eq!(spec.machine, machine);
        assert_eq!(toml::from_str(&toml::to_string(&spec).unwrap()), Ok(spec));
    }

    #[test]
    fn named_machines_are_sound_and_keep_their_names() {
        for (name, machine) in Machine::NAMED {
            assert_eq!(machine.check(), Ok(()));
            let text = toml::to_string(&Spec { machine }).unwrap();
            assert_eq!(text, format!("machine = \"{name}\"\n"));
        }
    }

    #[test]
    fn a_wrong_figure_is_named() {
        for (machine, expected) in [
            (r#""pmem-larg""#, "`pmem-large`"),
            ("7", "neither"),
            ("{ slow_latenc = \"1us\" }", "`slow_latency`"),
            ("{ slow_latency = 250 }", "slow_latency"),
            ("{ slow_latency = \"250s\" }", "from 1ns to 1ms"),
            ("{ fast_bandwidth = \"138\" }", "GB/s"),
            ("{ fast_bandwidth = 138 }", "fast_bandwidth"),
            ("{ queueing = nan }", "`queueing` is NaN"),
        ] {
            let error = read(machine).unwrap_err();
            assert!(error.message().contains(expected), "{error}");
        }
    }
}
