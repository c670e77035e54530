//! The lines that a coordinator and a worker exchange.

use std::io::{self, BufRead, Read, Write};
use std::path::PathBuf;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tiertune_backends::ReferenceKind;

use crate::facts::Identity;
use crate::session::{Description, Order, TrialResult};
use crate::spec::SessionSpec;

/// Both sides must have the same one.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Sets our lines apart from login banners and a launcher's chatter. The sender's version and one
/// JSON value follow; this much must never change, so that any two versions can refuse each other.
const MARK: &str = "@tiertune ";
const MAX_LINE: u64 = 16 << 20;

#[derive(Debug, Serialize, Deserialize)]
pub struct Request {
    pub spec: SessionSpec,
    /// The spec's folder, which has the same path on every host.
    pub dir: PathBuf,
    pub job: Job,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Job {
    Describe,
    Trial(Order),
    Reference(ReferenceKind, Order),
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Answer {
    Hello(Identity),
    Described(Box<Description>),
    Done(TrialResult),
    Error { message: String, is_bad_input: bool },
}

#[derive(Debug, thiserror::Error)]
pub enum ProtocolError {
    #[error(
        "the other side is tiertune {0} and this is {VERSION}; install the same version on every host"
    )]
    Version(String),
    #[error(
        "the other side sent a message that cannot be read ({0}); install the same version on every host"
    )]
    Garbled(String),
}

pub fn send(mut to: impl Write, message: &impl Serialize) -> io::Result<()> {
    // The first newline ends any unfinished line that a login script has printed.
    let line = format!("\n{MARK}{VERSION} {}\n", serde_json::to_string(message)?);
    to.write_all(line.as_bytes())?;
    to.flush()
}

/// The next message; `None` once the connection is gone, even in the middle of a line.
pub fn receive<T: DeserializeOwned>(from: &mut impl BufRead) -> Result<Option<T>, ProtocolError> {
    loop {
        let mut line = Vec::new();
        let length = from
            .take(MAX_LINE)
            .read_until(b'\n', &mut line)
            .unwrap_or(0);
        if length as u64 == MAX_LINE {
            return Err(ProtocolError::Garbled(
                "a line is longer than the limit of 16 MiB".into(),
            ));
        }
        if !line.ends_with(b"\n") {
            return Ok(None);
        }
        let line = String::from_utf8_lossy(&line);
        let Some((version, json)) = line
            .split_once(MARK)
            .and_then(|(_, rest)| rest.split_once(' '))
        else {
            continue;
        };
        if version != VERSION {
            return Err(ProtocolError::Version(crate::output::last_lines(
                version, 1,
            )));
        }
        return serde_json::from_str(json)
            .map(Some)
            .map_err(|error| ProtocolError::Garbled(error.to_string()));
    }
}
