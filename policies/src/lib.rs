//! Tiering policies as pure state machines: samples and time in, page moves out.
//!
//! A policy never touches memory or a clock. The simulator and the live agent tell it what they
//! see and carry out the moves that it asks for, so both run the same code.

pub mod arms;
mod budget;
mod headroom;
pub mod hemem;
pub mod hmsdk;
pub mod linux;
mod lists;
pub mod memtis;
mod page;
mod sampled;

pub use headroom::WithHeadroom;
pub use page::{Access, AccessedBits, Move, PageId, PageScale, Tier};
pub use sampled::SamplePolicy;
