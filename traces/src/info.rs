//! The facts of a trace that its first bytes tell.

use crate::{Format, Kind, Request};

use serde::{Deserialize, Serialize};

/// What is known about a trace before its records are read.
#[derive(Clone, Debug, PartialEq)]
pub struct Info {
    pub format: Format,
    pub kind: Kind,
    /// Whether the format has times. `perf script` may still have been told to leave them out.
    pub has_times: bool,
    /// The size of a page or block, in bytes.
    pub block_size: u32,
    /// The header, for a file of `tiertune record`.
    pub recording: Option<Header>,
}

impl Info {
    pub(crate) fn new(format: Format, kind: Kind, has_times: bool) -> Self {
        Self {
            format,
            kind,
            has_times,
            block_size: Request::DEFAULT_SIZE,
            recording: None,
        }
    }
}

/// How a recording was made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    /// The probe's name, such as `pebs` or `damon`.
    pub probe: String,
    /// The sampling period: real accesses for one unit of weight, or 1 if that is unknown.
    pub period: f64,
    /// The page size of the recorded host, in bytes.
    pub page_size: u32,
}

impl Header {
    pub(crate) fn is_valid(&self) -> bool {
        (1e-9..=1e18).contains(&self.period) && self.page_size > 0
    }
}
