//! The command line of tiertune, and the specs, sessions and reports behind it.
//!
//! [`Tuning`] runs a session. Its modules point one way: [`spec`], [`store`], [`analysis`] and
//! [`session`], each using only those before it; [`prior`] and [`fleet`] plug in.

pub mod analysis;
mod commands;
pub mod compare;
pub mod exit;
pub mod facts;
pub mod fleet;
pub mod harness;
mod host;
pub mod live;
pub mod memory_cap;
pub mod output;
pub mod prior;
mod report;
pub mod session;
pub mod signals;
pub mod size;
pub mod spec;
pub mod store;
mod tuning;
mod watch;

use std::process::ExitCode;

use clap::Parser;
pub use tuning::{Started, Tuning};

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    exit::code(commands::Cli::parse().run())
}
