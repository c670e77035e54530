//! The mechanisms of a stock kernel, alone and together, and the user's own knobs.

#![cfg(test)]

#[path = "../support/mod.rs"]
mod support;

mod baseline;
mod composing;
mod deploying;
mod executor;
mod guest;
mod machine;
mod references;
mod sessions;
mod starting_values;
