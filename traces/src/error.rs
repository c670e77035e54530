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

/// The text of an option that cannot be understood.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct OptionError(pub(crate) String);

/// A [`TraceError`] that does not know the trace's name yet.
#[derive(Debug)]
pub(crate) enum Fault {
    Io(io::Error),
    Invalid(Place, String),
}

impl Fault {
    pub fn file(problem: impl Into<String>) -> Self {
        Self::Invalid(Place::File, problem.into())
    }

    pub fn named(self, name: &str) -> TraceError {
        let name = name.to_owned();
        match self {
            Self::Io(cause) => TraceError::Unreadable { name, cause },
            Self::Invalid(place, problem) => TraceError::Invalid {
                name,
                place,
                problem,
            },
        }
    }
}

impl From<io::Error> for Fault {
    fn from(cause: io::Error) -> Self {
        Self::Io(cause)
    }
}

/// Part of a file for a message: short, in backticks, and harmless to a terminal.
pub fn quoted(text: &[u8]) -> String {
    const SHOWN: usize = 60;
    let text = text.trim_ascii();
    let start = String::from_utf8_lossy(&text[..text.len().min(SHOWN)]);
    let more = if text.len() > SHOWN { "..." } else { "" };
    format!("`{}{more}`", start.replace(char::is_control, " "))
}
