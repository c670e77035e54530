//! A one-way byte stream between two hosts, through a ring of control slots and data buffers.
//!
//! Each cache line has one writer, and nothing relies on an atomic exchange, so the protocol needs
//! no coherence. The sender fills a buffer, describes it in a slot, and then raises its count of
//! slots; the receiver raises its own count to give the slot back. An empty slot ends the stream.

mod link;
mod presence;
mod receiver;
mod ring;
mod sender;

use std::time::Duration;

pub use crate::role::Role;
pub use receiver::Receiver;
pub use ring::Ring;
pub use sender::Sender;

use crate::Overwrite;

/// How one end joins the channel.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub overwrite: Overwrite,
    /// How long the other end may take to start.
    pub wait: Duration,
    /// How long its heartbeat may then stand still.
    pub timeout: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            overwrite: Overwrite::Refuse,
            wait: Duration::from_secs(60),
            timeout: Duration::from_secs(10),
        }
    }
}
