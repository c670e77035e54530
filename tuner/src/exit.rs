//! How errors end the program: exit 2 for bad input, 1 for a failure while running.

use std::fmt;
use std::process::ExitCode;

use crate::output::{self, ClosedPipe};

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

/// Prints the error, if any, and gives the exit status.
pub(crate) fn code(result: anyhow::Result<()>) -> ExitCode {
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.is::<ClosedPipe>() => ExitCode::SUCCESS,
        Err(error) => {
            output::note(format_args!("error: {error:#}"));
            ExitCode::from(if error.is::<BadInput>() { 2 } else { 1 })
        }
    }
}
