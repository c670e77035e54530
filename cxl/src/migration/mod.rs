//! Moving a running program's region to another process that shares the device.
//!
//! 1. [`Departure::copy`] runs beside the program's writers.
//! 2. The program pauses, and [`Departure::hand_over`] passes its state and the ownership.
//! 3. The destination resumes from its [`Arrival`], and calls [`Region::pull`](crate::Region::pull).
//!
//! The end of the channel's stream is the one moment at which ownership passes. The source
//! publishes it only after the destination has asked for it, and gives the region up in the same
//! step; the destination has no region until it has seen it. So there are never two owners.

mod arrival;
mod departure;
mod wire;

pub use arrival::Arrival;
pub use departure::{Departure, HandOverError, Report};

/// How the chunks in DRAM get across. Those on the device are never copied.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Method {
    /// Move each chunk to the device once, where the program goes on using it
    #[default]
    SingleCopy,
    /// Send all pages through the channel, then again and again those written since
    PreCopy,
}
