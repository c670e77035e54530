//! Memory split between DRAM and a shared device, a channel through that device, and migration.
//!
//! The design follows Tyler Estro's thesis proposal (Stony Brook University, FSL-26-01).

pub mod channel;
mod claim;
mod device;
pub mod drill;
mod error;
pub mod migration;
mod raw;
mod region;
mod role;

pub use claim::Overwrite;
pub use device::{Device, Flush};
pub use error::Error;
pub use region::{MAX_CHUNKS, Region, Tier};
