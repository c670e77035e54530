//! A live process as `/proc` shows it: its descendants, mappings and page tables.

mod family;
mod mappings;
mod pagemap;

use std::io::ErrorKind;
use std::ops::Range;

pub use family::Family;
pub use mappings::{Mapping, mappings};
pub use pagemap::{Entry, Pagemap};

use crate::FileError;

/// Turns the errors of a process that has ended, or that has become another user's by running a
/// setuid program, into `None`.
pub fn unless_gone<T>(result: Result<T, FileError>) -> Result<Option<T>, FileError> {
    match result {
        Err(FileError { cause, .. })
            if matches!(
                cause.kind(),
                ErrorKind::NotFound | ErrorKind::PermissionDenied
            ) || cause.raw_os_error() == Some(libc::ESRCH) =>
        {
            Ok(None)
        }
        result => result.map(Some),
    }
}

/// Appends a range to ascending ranges, joining it to the last if they touch.
pub(crate) fn push_joined(ranges: &mut Vec<Range<u64>>, range: Range<u64>) {
    match ranges.last_mut() {
        Some(last) if last.end == range.start => last.end = range.end,
        _ => ranges.push(range),
    }
}
