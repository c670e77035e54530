//! What the policies that work from sampled accesses have in common.

use std::time::Duration;

use crate::{Access, Move, PageId, Tier};

/// A policy that sees sampled accesses and moves pages in periodic passes.
///
/// The model and the live agent can drive any such policy, from a processor's samples or from page
/// tables, so a new one needs no driver of its own.
pub trait SamplePolicy: Send {
    /// Says where a page is: a new one, or one whose move failed or was made by someone else.
    fn place(&mut self, page: PageId, tier: Tier);

    /// The same for a page that has only just been allocated, where the driver can tell.
    fn place_new(&mut self, page: PageId, tier: Tier) {
        self.place(page, tier);
    }

    /// Forgets a page that was freed. Its number may be used again.
    fn remove(&mut self, page: PageId);

    /// Counts one sampled access. Samples of unknown pages are dropped.
    fn sample(&mut self, page: PageId, access: Access);

    /// Appends the moves that the policy wants at the time `now`, and assumes that they succeed.
    ///
    /// `room` is the number of pages that the fast tier can still take, negative if it holds too
    /// many.
    fn decide(&mut self, now: Duration, room: i64, moves: &mut Vec<Move>);

    /// The time from the start of one pass to the start of the next.
    fn period(&self) -> Duration;

    /// The loads, and the stores, for each sample that the policy wants of a processor now.
    fn sampling_periods(&self) -> [u32; 2];

    /// Says how long a real page took to move, on average, in the last pass.
    fn note_move_time(&mut self, _per_page: Duration) {}
}
