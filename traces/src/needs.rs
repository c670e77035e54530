//! What a job uses of a trace.

use std::ops::BitOr;

/// The parts of a record that a job's result depends on, joined with `|`.
///
/// An odd value in any other column of a table is counted in a warning and stops nothing, unless
/// the user named that column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Needs(u8);

impl Needs {
    /// What is accessed. That includes the size of a range that is split into blocks.
    pub const KEYS: Self = Self(1);
    pub const SIZES: Self = Self(2);
    /// Whether each access reads or writes.
    pub const OPS: Self = Self(4);
    pub const TIMES: Self = Self(8);
    pub const SERVICE_TIMES: Self = Self(16);
    pub const ALL: Self = Self(u8::MAX);

    /// These needs if the condition holds, and else none.
    pub fn only_if(self, condition: bool) -> Self {
        Self(if condition { self.0 } else { 0 })
    }

    pub(crate) fn has(self, part: Self) -> bool {
        self.0 & part.0 == part.0
    }
}

impl BitOr for Needs {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}
