//! `tiertune record` and the agent, on real processes.

#![cfg(test)]

#[path = "../support/mod.rs"]
mod support;

mod accuracy;
mod agent;
mod record;
mod subject;
