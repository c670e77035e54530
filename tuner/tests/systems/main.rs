//! HeMem, Memtis, `doctor` and `init`, through the binary and on a stand-in host.
#![cfg(test)]

mod doctor;
mod hemem;
mod host;
mod memtis;
mod prior;
mod programs;
#[path = "../support/mod.rs"]
mod support;
