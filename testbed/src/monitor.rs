//! Commands to a running QEMU, in its machine protocol (QMP).

use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::Command;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::Error;

const PATIENCE: Duration = Duration::from_secs(300);

pub struct Monitor(BufReader<UnixStream>);

fn failed(cause: impl ToString) -> Error {
    Error::Monitor(cause.to_string())
}

impl Monitor {
    /// Takes over the stdin and stdout of a QEMU that has yet to start.
    pub fn attach(qemu: &mut Command) -> Result<Self, Error> {
        let mut connect = || -> io::Result<Self> {
            let (ours, theirs) = UnixStream::pair()?;
            ours.set_read_timeout(Some(PATIENCE))?;
            qemu.args(["-qmp", "stdio"])
                .stdin(OwnedFd::from(theirs.try_clone()?))
                .stdout(OwnedFd::from(theirs));
            Ok(Self(BufReader::new(ours)))
        };
        connect().map_err(failed)
    }

    pub fn order(&mut self, command: &str, arguments: Value) -> Result<(), Error> {
        self.ask::<Value>(command, arguments).map(drop)
    }

    pub fn ask<T: DeserializeOwned>(
        &mut self,
        command: &str,
        arguments: Value,
    ) -> Result<T, Error> {
        let request = json!({ "execute": command, "arguments": arguments }).to_string();
        self.0
            .get_mut()
            .write_all(request.as_bytes())
            .map_err(failed)?;
        // The greeting and events come between the answers.
        for line in (&mut self.0).lines() {
            let message: Value = serde_json::from_str(&line.map_err(failed)?).map_err(failed)?;
            if let Some(answer) = message.get("return") {
                return T::deserialize(answer).map_err(failed);
            }
            if let Some(error) = message.get("error") {
                return Err(failed(format!("`{command}` was refused: {error}")));
            }
        }
        Err(failed(format!("it closed before answering `{command}`")))
    }
}
