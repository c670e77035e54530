//! `tiertune report` through the real binary.

#![cfg(test)]

mod browser;
mod files;
mod sessions;
#[path = "../support/mod.rs"]
mod support;
