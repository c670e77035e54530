//! The command line of tiertune, and the specs, sessions and reports behind it.

pub mod analysis;
mod commands;
pub mod exit;
pub mod facts;
pub mod fleet;
pub mod output;
pub mod prior;
mod report;
pub mod session;
pub mod signals;
pub mod spec;
pub mod store;

use std::process::ExitCode;

use clap::Parser;

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    exit::code(commands::Cli::parse().run())
}
