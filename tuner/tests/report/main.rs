//! `tiertune report` through the real binary.

#![cfg(test)]

mod browser;
mod files;
mod kinds;
#[allow(dead_code)]
#[path = "../kernel/machine.rs"]
mod machine;
mod sessions;
#[path = "../support/mod.rs"]
mod support;
mod tickets;
