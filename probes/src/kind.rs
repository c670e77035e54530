//! The kinds of probe: what each can see, and whether this host has it.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{ProbeError, Root, damon, perf, scan};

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
            Self::Referenced => "what share of each mapping was used in each window of time",
            Self::PageFaults => "the first touch of each page",
        }
    }

    /// Completes "It cannot see ...".
    pub const fn misses(self) -> &'static str {
        match self {
            Self::Pebs | Self::Ibs => "prefetches, or memory that is never sampled",
            Self::Idle => "how often within a window, or reads apart from writes",
            Self::SoftDirty => "reads, or how often within a window",
            Self::Damon => "scattered hot pages, reads apart from writes, or child processes",
            Self::Referenced => "which pages of a mapping are hot, or reads apart from writes",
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

    /// Whether it samples events, as opposed to taking snapshots of page tables.
    pub const fn samples(self) -> bool {
        matches!(self, Self::Pebs | Self::Ibs | Self::PageFaults)
    }

    /// Whether this host and user can run it; if not, the error gives the reason and the fix.
    /// It changes nothing.
    pub fn check(self, root: &Root) -> Result<(), ProbeError> {
        match self {
            Self::Pebs | Self::Ibs | Self::PageFaults => perf::check(self, root),
            Self::Idle => scan::Idle::open(root).map(drop),
            Self::SoftDirty => scan::SoftDirty::open(root).map(drop),
            Self::Referenced => scan::Referenced::open(root).map(drop),
            Self::Damon => damon::check(root),
        }
    }

    /// The best kind that is ready. That is never DAMON, which the whole host shares.
    pub fn best(root: &Root) -> Result<Self, ProbeError> {
        let mut candidates = Self::ALL.into_iter().filter(|&kind| kind != Self::Damon);
        candidates
            .find(|kind| kind.check(root).is_ok())
            .ok_or_else(|| {
                ProbeError::not_ready(
                    "no probe works on this host",
                    "`tiertune doctor` says what each needs",
                )
            })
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::root::fake;

    #[test]
    fn a_bare_kernel_gives_each_probe_a_reason_and_a_fix() {
        let (_folder, root) = fake(&[]);
        for kind in Kind::ALL {
            assert!(
                matches!(kind.check(&root), Err(ProbeError::NotReady { .. })),
                "{kind}"
            );
        }
        assert!(Kind::best(&root).is_err());
    }

    #[test]
    fn a_free_damon_is_used_only_when_asked_for() {
        let count = format!("{}/nr_kdamonds", damon::KDAMONDS);
        let (_folder, root) = fake(&[(&count, "0"), ("/proc/sys/kernel/perf_event_paranoid", "2")]);
        assert_eq!(Kind::best(&root).unwrap(), Kind::PageFaults);
        Kind::Damon.check(&root).unwrap();
    }
}
