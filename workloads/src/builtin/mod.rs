//! Built-in benchmarks.

mod name;
mod options;

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;

pub use name::{Name, UnknownName};
pub use options::{GraphKind, HotSet, Options};

/// The size of a native run that names none.
const NATIVE_SIZE: Bytes = Bytes::mib(256);

/// Why a benchmark could not run.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the workload option `{option}` {problem}")]
    BadOption {
        option: &'static str,
        problem: String,
    },
}

/// A built-in benchmark with its options.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Builtin {
    pub name: Name,
    #[serde(default)]
    pub options: Options,
}

impl Builtin {
    /// Refuses options that are out of range or belong to another benchmark.
    pub fn check(&self) -> Result<(), Error> {
        self.options.check(self.name)
    }

    /// What follows `tiertune workload` to run it natively; `--format` is the caller's to add.
    pub fn arguments(&self) -> Vec<String> {
        let flags = self.options.given().into_iter().map(|(key, value)| {
            let value = value.map(|value| format!("={value}")).unwrap_or_default();
            format!("--{}{value}", key.replace('_', "-"))
        });
        [self.name.to_string()].into_iter().chain(flags).collect()
    }

    /// A close estimate of the memory that the native run holds in its timed phase.
    pub fn resident_size(&self) -> Bytes {
        self.options.size.unwrap_or(NATIVE_SIZE)
    }
}
