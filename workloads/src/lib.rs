//! Built-in benchmarks, and running and measuring a user's command.

pub mod builtin;
pub mod process;
