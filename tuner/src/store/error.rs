//! Why a session folder cannot be used, in words that name the fix.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use rusqlite::{ErrorCode, ffi};

use super::FORMAT_VERSION;

/// Why a session folder cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{} holds no session; give the folder that `tiertune tune` wrote", .0.display())]
    NoSession(PathBuf),
    #[error("{} has format version {version}, and this tiertune reads up to {FORMAT_VERSION}; upgrade tiertune", path.display())]
    TooNew { path: PathBuf, version: i32 },
    #[error("{} is damaged or is not a tiertune session: {cause}", .0.display(), cause = .1)]
    Damaged(PathBuf, String),
    #[error("another tiertune is already running the session in {}; wait for it, or choose another --out", .0.display())]
    InUse(PathBuf),
    #[error("root will not write to {}: {cause}; choose another --out", .0.display(), cause = .1)]
    Untrusted(PathBuf, &'static str),
    #[error("cannot use {}: {cause}", .0.display(), cause = .1)]
    Io(PathBuf, String),
}

impl StoreError {
    /// Whether the user named the wrong folder, as opposed to the folder failing us.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::Io(..) | Self::InUse(_))
    }
}

/// A failure that has damaged nothing, such as a full disk.
pub(super) fn resumable(path: &Path, cause: impl Display) -> StoreError {
    let cause = format!("{cause}; finished trials are kept, and the same command resumes");
    StoreError::Io(path.to_owned(), cause)
}

pub(super) fn classify(path: &Path, error: &rusqlite::Error) -> StoreError {
    let damaged = |cause: &str| StoreError::Damaged(path.to_owned(), cause.to_owned());
    let code = error.sqlite_error().map(|error| error.extended_code.get());
    let is_gone = || {
        path.parent()
            .is_some_and(|dir| matches!(dir.try_exists(), Ok(false)))
    };
    match error.sqlite_error_code() {
        _ if code == Some(ffi::SQLITE_READONLY_DBMOVED) || is_gone() => StoreError::Io(
            path.to_owned(),
            "it was moved or removed while the session ran; if it was moved, give its new place \
             as --out to resume"
                .to_owned(),
        ),
        None | Some(ErrorCode::NotADatabase | ErrorCode::DatabaseCorrupt | ErrorCode::Unknown) => {
            damaged(&error.to_string())
        }
        Some(ErrorCode::CannotOpen) if path.is_symlink() => damaged("it is a symbolic link"),
        Some(ErrorCode::ReadOnly) => StoreError::Io(
            path.to_owned(),
            "there is no permission to write it; run the command as its owner".to_owned(),
        ),
        Some(_) => resumable(path, error),
    }
}
