//! Tuning sessions through the real binary, with the `command` backend.

#![cfg(test)]

mod bounds;
mod comparing;
mod failures;
mod fleet;
mod formats;
mod harness;
mod importance;
mod manual;
mod metrics;
mod prior;
mod results;
mod resuming;
mod services;
mod specs;
#[path = "../support/mod.rs"]
mod support;
mod tiering;
mod verdicts;
