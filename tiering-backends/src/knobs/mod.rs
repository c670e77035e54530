//! The knobs that a real backend shares with its model.

pub(crate) mod headroom;
pub mod hemem;
pub mod hmsdk;
pub mod linux;
pub mod memtis;
pub(crate) mod settings;
