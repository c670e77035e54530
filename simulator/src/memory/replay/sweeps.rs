//! Finding the pages that a sequential pass goes through.
//!
//! An epoch forgets the order of its accesses, but a sweep gives a page all of them in one burst.
//! To a policy that counts samples the page then looks hot, just as it has ceased to be of use.

use tiertune_input::Bytes;
use tiertune_policies::PageId;

/// A sweep reads each cache line of a page once, and may write it once.
const BYTES_PER_ACCESS: f64 = 32.0;
/// A page is idle if it gets less than this share of the accesses in its busy epoch.
const IDLE: f32 = 0.1;
/// Epochs on each side in which to look for an idle one, since a burst can straddle two.
const REACH: usize = 2;

/// The reads and the writes of each followed page in one epoch.
pub(super) type Accesses = [Vec<f32>; 2];

/// The pages that are idle before and after epoch `number` and get no more than one pass in it.
pub(super) fn swept(epochs: &[Accesses], number: usize, page_size: Bytes) -> Vec<PageId> {
    let accesses = |[reads, writes]: &Accesses, page: usize| reads[page] + writes[page];
    let pages = 0..epochs[number][0].len();
    let before = &epochs[number.saturating_sub(REACH)..number];
    let after = &epochs[number + 1..epochs.len().min(number + 1 + REACH)];
    // An epoch without any access, such as loading, says nothing about a page.
    let sides = [before, after].map(|side| {
        let used = |epoch: &&Accesses| pages.clone().any(|page| accesses(epoch, page) > 0.0);
        side.iter().filter(used).collect::<Vec<_>>()
    });
    let most = page_size.as_f64() / BYTES_PER_ACCESS;
    let is_swept = |&page: &usize| {
        let busy = accesses(&epochs[number], page);
        let idle = |epoch: &&Accesses| accesses(epoch, page) < IDLE * busy;
        f64::from(busy) <= most && sides.iter().all(|side| side.iter().any(idle))
    };
    let swept = pages.clone().filter(is_swept);
    swept.map(|page| PageId(page as u32)).collect()
}
