//! The backends that `init` can write a spec for, from the table of mechanisms.

use std::str::FromStr;

use tiertune_backends::sim::Policy;
use tiertune_backends::{MECHANISMS, Row};

use super::sizes::SlowTier;
use crate::host::Survey;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Sim,
    /// The workload alone, with a knob of its own.
    Command,
    /// A mechanism that changes the host.
    Kernel(&'static Row),
}

impl Kind {
    pub fn all() -> impl Iterator<Item = Self> {
        let is_plain = |row: &&Row| row.can_be_kind && row.kind_and_preset().1.is_none();
        let rows = MECHANISMS.iter().filter(is_plain);
        let kernel = rows.filter(|row| row.changes_host).map(Self::Kernel);
        [Self::Sim, Self::Command].into_iter().chain(kernel)
    }

    /// The kernel backends that need nothing more from the user, the likeliest choice first.
    pub(super) fn ready_on(survey: &Survey) -> impl Iterator<Item = Self> {
        Self::all().filter(|kind| {
            kind.needs_root() && !kind.builds_library() && survey.is_ready(kind.name())
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Sim => "sim",
            Self::Command => "command",
            Self::Kernel(row) => row.name,
        }
    }

    fn row(self) -> Option<&'static Row> {
        match self {
            Self::Kernel(row) => Some(row),
            Self::Sim | Self::Command => None,
        }
    }

    pub(super) fn needs_root(self) -> bool {
        self.row().is_some()
    }

    pub(super) fn builds_library(self) -> bool {
        self.row().is_some_and(Row::builds_library)
    }

    pub(super) fn compresses(self) -> bool {
        self.row().is_some_and(Row::compresses)
    }

    pub(super) fn policy(self) -> Option<Policy> {
        self.row()?.policy
    }

    pub(super) fn slow_tier(self) -> SlowTier {
        if self.compresses() {
            SlowTier::COMPRESSED
        } else {
            SlowTier::MEMORY
        }
    }
}

impl FromStr for Kind {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let kind = Self::all().find(|kind| kind.name().eq_ignore_ascii_case(name));
        kind.ok_or_else(|| format!("there is no backend `{name}`"))
    }
}
