//! The boundary with the kernel and the processor, and all of the crate's `unsafe`.

#![allow(unsafe_code)]

mod cache;
mod fault;
mod mapping;

pub use cache::CAN_FLUSH;
pub use fault::{Watch, WriteFaults};
pub use mapping::{Access, Mapping, page_size};
