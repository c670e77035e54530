//! The QEMU plugin that adds the cost of each memory access to the guest's instruction clock.
//!
//! Its arguments are `slow_start=ADDRESS,fast=NS,slow=NS`. It serves one CPU, under QEMU 7.2.

mod model;
#[cfg(not(test))]
mod qemu;
