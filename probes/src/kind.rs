//! The kinds of probe, and what each can see.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Pebs,
    Ibs,
    Idle,
    SoftDirty,
    Damon,
    Referenced,
    PageFaults,
}

impl Kind {
    /// Best first.
    pub const ALL: [Self; 7] = [
        Self::Pebs,
        Self::Ibs,
        Self::Idle,
        Self::SoftDirty,
        Self::Damon,
        Self::Referenced,
        Self::PageFaults,
    ];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Pebs => "pebs",
            Self::Ibs => "ibs",
            Self::Idle => "idle",
            Self::SoftDirty => "soft-dirty",
            Self::Damon => "damon",
            Self::Referenced => "referenced",
            Self::PageFaults => "page-faults",
        }
    }

    /// Completes "It sees ...".
    pub const fn sees(self) -> &'static str {
        match self {
            Self::Pebs => "a sample of the loads that miss the caches, and of all stores",
            Self::Ibs => "a sample of the loads and stores that miss the caches",
            Self::Idle => "which pages were read or written in each window of time",
            Self::SoftDirty => "which pages were written in each window of time",
            Self::Damon => "how often each region of neighbouring pages is used",
            Self::Referenced => {
                "what share of each mapping was used in each window of time, and with soft-dirty bits which pages were written"
            }
            Self::PageFaults => "the first touch of each page",
        }
    }

    /// Completes "It cannot see ...".
    pub const fn misses(self) -> &'static str {
        match self {
            Self::Pebs | Self::Ibs => "prefetches, or memory that is never sampled",
            Self::Idle => "how often within a window, or reads apart from writes",
            Self::SoftDirty => "reads, or how often within a window",
            Self::Damon => {
                "scattered hot pages, reads apart from writes, or any child process but the busiest"
            }
            Self::Referenced => {
                "which pages of a mapping are read most, or reads apart from writes"
            }
            Self::PageFaults => "any later use, so it cannot tell hot pages from cold ones",
        }
    }

    /// Its name with what it can and cannot see, to follow "the".
    pub fn describe(self) -> String {
        format!(
            "{self} probe, which sees {}; it cannot see {}",
            self.sees(),
            self.misses()
        )
    }

    /// Whether it sees a page that is read again and again, but not written.
    pub const fn sees_reads(self) -> bool {
        !matches!(self, Self::SoftDirty | Self::PageFaults)
    }

    /// Whether it samples events, as opposed to taking snapshots of page tables.
    pub const fn samples(self) -> bool {
        matches!(self, Self::Pebs | Self::Ibs | Self::PageFaults)
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Kind {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let kind = Self::ALL
            .into_iter()
            .find(|kind| kind.name().eq_ignore_ascii_case(name));
        kind.ok_or_else(|| {
            format!(
                "`{name}` is none of {}",
                Self::ALL.map(Self::name).join(", ")
            )
        })
    }
}
