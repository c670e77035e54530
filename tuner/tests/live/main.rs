//! Live tuning: the controller on simulated services, and the command through the real binary.

#![cfg(test)]

mod command;
mod controller;
mod guest;
mod services;
mod sources;
#[path = "../support/mod.rs"]
mod support;
