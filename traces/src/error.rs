//! Why a trace cannot be read.

use std::fmt;
use std::io;

/// Where in a trace a fault lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    File,
    Line(u64),
    Record(u64),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File => Ok(()),
            Self::Line(line) => write!(f, ":{line}"),
            Self::Record(record) => write!(f, ": record {record}"),
        }
    }
}

/// A trace that cannot be read. The user can mend each of these, so all are bad input.
#[derive(Debug, thiserror::Error)]
pub enum TraceError {
    #[error("cannot read {name}: {cause}")]
    Unreadable { name: String, cause: io::Error },
    #[error("{name}{place}: {problem}")]
    Invalid {
        name: String,
        place: Place,
        problem: String,
    },
}
