//! The command line of tiertune, and the specs, sessions and reports behind it.

mod commands;
pub mod exit;
pub mod output;

use std::process::ExitCode;

use clap::Parser;

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    exit::code(commands::Cli::parse().run())
}
