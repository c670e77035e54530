//! Accesses and access profiles: reading, writing and sampling them.

mod error;
mod profile;
mod record;
mod source;

pub use error::{Place, TraceError};
pub use profile::{Epoch, PageSequence, PageWeight, Profile, ProfileBuilder, Scale};
pub use record::{Kind, Op, Record, Request};
pub use source::RequestSource;
