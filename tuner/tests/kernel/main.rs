//! The `linux`, `hmsdk` and `zswap` backends, through the binary.

#![cfg(test)]

#[path = "../support/mod.rs"]
mod support;

mod deploying;
mod guest;
mod machine;
mod sessions;
mod starting_values;
