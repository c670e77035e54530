//! What the user can say about how to read a trace.

use std::num::NonZeroU32;

use crate::{Columns, Format, TimeUnit};

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Detected unless given.
    pub format: Option<Format>,
    /// The size of a page or block. Unless given it is 4 KiB, or the format's own.
    pub block_size: Option<NonZeroU32>,
    /// Make one request of each record, named by its first byte.
    pub whole_requests: bool,
    /// The columns of a table, where its header does not tell.
    pub columns: Columns,
    /// The unit of a table's times. Unless given it is that in the column's name, or seconds.
    pub time_unit: Option<TimeUnit>,
}
