//! Why a backend cannot go on.

use std::io;
use std::path::{Path, PathBuf};

use tiertune_search::SpaceError;
use tiertune_workloads::process::ProcessError;

/// An error that ends a session. The failure of a single trial is an `Outcome` instead.
#[derive(Debug, thiserror::Error)]
pub enum BackendError {
    /// The spec, or a file that it names, is wrong.
    #[error("{0}")]
    Spec(String),
    #[error(transparent)]
    Knob(#[from] SpaceError),
    /// This host cannot run the backend.
    #[error("{reason}; {fix}")]
    NotReady { reason: String, fix: String },
    #[error("cannot {action} {}: {cause}", path.display())]
    Io {
        action: &'static str,
        path: PathBuf,
        cause: io::Error,
    },
    #[error(transparent)]
    Process(#[from] ProcessError),
    /// The typed error of one system's own code.
    #[error(transparent)]
    System(Box<dyn std::error::Error + Send + Sync>),
}

impl BackendError {
    pub fn spec(message: impl ToString) -> Self {
        Self::Spec(message.to_string())
    }

    pub fn not_ready(reason: impl Into<String>, fix: impl Into<String>) -> Self {
        Self::NotReady {
            reason: reason.into(),
            fix: fix.into(),
        }
    }

    /// For `map_err`: `fs::read(path).map_err(BackendError::io("read", path))`.
    pub fn io(action: &'static str, path: impl AsRef<Path>) -> impl FnOnce(io::Error) -> Self {
        let path = path.as_ref().to_owned();
        move |cause| Self::Io {
            action,
            path,
            cause,
        }
    }

    pub fn system(error: impl std::error::Error + Send + Sync + 'static) -> Self {
        Self::System(Box::new(error))
    }

    /// Whether the user can mend it by changing the spec.
    pub fn is_bad_input(&self) -> bool {
        matches!(self, Self::Spec(_) | Self::Knob(_))
    }
}
