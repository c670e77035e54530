//! Accesses and access profiles: reading, writing and sampling them.
//!
//! A [`Trace`] streams the [`Record`]s of a file in any known format. From there they become
//! [`Request`]s for a cache, or a [`Profile`] for the memory-tier model.

mod columns;
mod decoder;
mod decompress;
pub mod delimited;
mod detect;
mod error;
mod format;
mod formats;
mod info;
pub mod limits;
mod needs;
mod options;
mod profile;
mod record;
pub mod recording;
mod requests;
mod source;
mod spaces;
mod time_unit;
mod trace;

pub use columns::Columns;
pub use error::{OptionError, Place, TraceError, quoted};
pub use format::Format;
pub use info::Info;
pub use needs::Needs;
pub use options::Options;
pub use profile::{Epoch, PageSequence, PageWeight, Profile, ProfileBuilder, Scale};
pub use record::{Access, Kind, Op, Record, Request};
pub use requests::Requests;
pub use source::RequestSource;
pub use time_unit::TimeUnit;
pub use trace::Trace;
