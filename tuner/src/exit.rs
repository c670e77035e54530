//! How errors end the program: exit 2 for bad input, 1 for a failure while running.

use std::fmt;
use std::process::ExitCode;

use tiertune_backends::BackendError;

use crate::output::{self, ClosedPipe};
use crate::spec::SpecError;
use crate::store::StoreError;

/// An error that the user can mend by changing the command line or an input file.
#[derive(Debug)]
struct BadInput(anyhow::Error);

impl fmt::Display for BadInput {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#}", self.0)
    }
}

impl std::error::Error for BadInput {}

/// An error with exit status 2.
pub fn bad_input(message: impl fmt::Display) -> anyhow::Error {
    BadInput(anyhow::anyhow!("{message}")).into()
}

/// Marks the error of a result as bad input.
pub trait OrBadInput<T> {
    fn or_bad_input(self) -> anyhow::Result<T>;
}

impl<T, E: Into<anyhow::Error>> OrBadInput<T> for Result<T, E> {
    fn or_bad_input(self) -> anyhow::Result<T> {
        self.map_err(|error| BadInput(error.into()).into())
    }
}

/// Whether the error ends the program with exit status 2.
pub fn is_bad_input(error: &anyhow::Error) -> bool {
    error.is::<BadInput>()
        || error.is::<SpecError>()
        || error.downcast_ref().is_some_and(StoreError::is_bad_input)
        || error.downcast_ref().is_some_and(BackendError::is_bad_input)
}

/// Prints the error, if any, and gives the exit status.
pub(crate) fn code(result: anyhow::Result<()>) -> ExitCode {
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.is::<ClosedPipe>() => ExitCode::SUCCESS,
        Err(error) => {
            output::note(format_args!("error: {error:#}"));
            ExitCode::from(if is_bad_input(&error) { 2 } else { 1 })
        }
    }
}
