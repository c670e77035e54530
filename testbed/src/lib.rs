//! A QEMU guest whose real kernel sees two memory tiers, for system tests and benchmarks.
//!
//! ```no_run
//! use tiertune_testbed::{Bytes, Guest};
//!
//! let output = Guest::new("target/debug/tiertune")
//!     .share("results")
//!     .swap(Bytes::mib(256))
//!     .run("tiertune doctor > doctor.txt")?;
//! assert_eq!(output.code, 0, "{}", output.stderr);
//! # Ok::<(), tiertune_testbed::Error>(())
//! ```

mod error;
mod guest;
mod initramfs;
mod kernel;
mod latency;
mod migration;
mod monitor;
mod package;
mod qemu;
mod tools;

pub use error::Error;
pub use guest::{Guest, Output};
pub use latency::Latency;
pub use migration::{Migrated, SlowNode, migrate};
pub use package::Release;
pub use tiertune_input::Bytes;
