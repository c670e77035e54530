//! The words that all policies share: pages, tiers, accesses and moves.

/// A page, numbered by the driver.
///
/// Policies keep tables indexed by this number, so drivers number pages densely from 0 and reuse
/// the numbers of pages that have gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PageId(pub u32);

impl PageId {
    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// One of the two kinds of memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Tier {
    Fast,
    Slow,
}

impl Tier {
    pub const BOTH: [Self; 2] = [Self::Fast, Self::Slow];

    pub const fn other(self) -> Self {
        match self {
            Self::Fast => Self::Slow,
            Self::Slow => Self::Fast,
        }
    }
}

/// What a sampled instruction did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

/// A request to move a page. Moves are to be made in the order given, since a demotion makes the
/// room for the promotion after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    pub page: PageId,
    pub to: Tier,
}

/// The accessed bits of a page table.
pub trait AccessedBits {
    /// Whether the page was accessed since its bit was last cleared. It clears the bit.
    fn take(&mut self, page: PageId) -> bool;

    fn clear(&mut self, page: PageId) {
        self.take(page);
    }
}

#[cfg(test)]
impl<F: FnMut(PageId) -> bool> AccessedBits for F {
    fn take(&mut self, page: PageId) -> bool {
        self(page)
    }
}

/// How much memory one [`PageId`] is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PageScale {
    /// The size of a page.
    pub page_bytes: u64,
    /// How many pages that behave alike each one stands for. A simulation follows only a sample of
    /// the pages, and the policy shrinks its per-pass limits to match.
    pub stands_for: f64,
}

impl PageScale {
    /// Every page is itself, as on a live system.
    pub const fn real(page_bytes: u64) -> Self {
        Self {
            page_bytes,
            stands_for: 1.0,
        }
    }

    /// The memory behind one [`PageId`].
    pub fn bytes(self) -> f64 {
        self.page_bytes as f64 * self.stands_for
    }
}
