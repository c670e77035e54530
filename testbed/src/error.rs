//! Why a guest could not run its script to the end.

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fmt, io};

#[derive(thiserror::Error)]
pub enum Error {
    #[error("`{0}` is not installed; run `sudo .ci/setup/guest.sh`")]
    MissingTool(String),
    #[error("{}: {cause}", path.display())]
    File { path: PathBuf, cause: io::Error },
    #[error("`{command}` failed: {stderr}")]
    Tool { command: String, stderr: String },
    #[error("cannot fetch the guest's kernel: {0}")]
    Kernel(String),
    #[error("{0}")]
    Setting(String),
    #[error("the guest was stopped after {limit:?}\n{log}")]
    TimedOut { limit: Duration, log: String },
    #[error("the guest went down before its script ended\n{log}")]
    Crashed { log: String },
    #[error("QEMU's monitor: {0}")]
    Monitor(String),
    #[error("the migration failed: {problem}\n{log}")]
    Migration { problem: String, log: String },
    #[error("the script exited with status {code}\n{log}")]
    Failed { code: u8, log: String },
}

/// Tests unwrap these errors, and escaped logs would be unreadable.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Names the file in an I/O error.
pub(crate) fn at(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::File {
        path: path.to_owned(),
        cause,
    }
}

/// The last lines of a log, under a title.
pub(crate) fn tail(title: &str, text: &str) -> String {
    let lines: Vec<&str> = text.lines().collect();
    match &lines[lines.len().saturating_sub(60)..] {
        [] => String::new(),
        last => format!("--- {title}\n{}\n", last.join("\n")),
    }
}
