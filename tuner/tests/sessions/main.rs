//! Tuning sessions through the real binary, with the `command` backend.

#![cfg(test)]

mod failures;
mod fleet;
mod formats;
mod prior;
mod results;
mod resuming;
mod specs;
#[path = "../support/mod.rs"]
mod support;
