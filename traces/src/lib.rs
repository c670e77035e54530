//! Accesses and access profiles: reading, writing and sampling them.
//!
//! A [`Trace`] streams the [`Record`]s of a file in any known format. From there they become
//! [`Request`]s for a cache, or a [`Profile`] for the memory-tier model.

mod columns;
mod decompress;
pub mod delimited;
mod detect;
mod error;
mod format;
mod formats;
pub mod limits;
mod options;
mod profile;
mod record;
pub mod recording;
mod requests;
mod source;
mod trace;

pub use columns::Columns;
pub use error::{OptionError, Place, TraceError, quoted};
pub use format::Format;
pub use options::{Options, TimeUnit};
pub use profile::{Epoch, PageSequence, PageWeight, Profile, ProfileBuilder, Scale};
pub use record::{Kind, Op, Record, Request};
pub use requests::Requests;
pub use source::RequestSource;
pub use trace::{Info, Trace};
