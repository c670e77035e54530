//! Reading what users type and save: sizes, durations and text files.

mod bytes;
pub mod duration;
mod suggest;
pub mod text;
pub mod toml;

pub use bytes::{Bytes, SizeError};
pub use suggest::did_you_mean;
