//! Brings back a kswapd that has given up.
//!
//! kswapd gives up on a full node after failing on it 16 times, as it does with neither demotion nor
//! swap. In Linux 6.12 neither free memory nor enabling demotion brings it back, so one trial would
//! spoil all later ones, and the host after them. Any successful reclaim on the node does.
#![allow(unsafe_code)]

use std::io;

use memmap2::UncheckedAdvice;
use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::topology::NodeId;

use super::pieces::{self, Piece};
use super::zones::Zones;

/// Fills the node with pages that can be discarded, until an allocation has to reclaim some. Asking
/// `memory.reclaim` would not do, since that is content with pages of any node.
pub fn revive(root: &Root, node: NodeId) {
    let given_up = || {
        Zones::read(root, node)
            .ok()
            .filter(|zones| zones.unreclaimable)
    };
    let Some(first) = root.is_real().then(given_up).flatten() else {
        return;
    };
    let smallest = first.reserved.0 / 16 + 1;
    if first.available.0 < smallest {
        return;
    }
    let mut filler = Vec::new();
    let mut budget = first
        .room
        .0
        .saturating_add(first.reserved.0.saturating_mul(3));
    while let Some(zones) = given_up().filter(|_| budget > 0) {
        let size = (zones.available.0 / 8 * 7).max(smallest);
        let Ok(piece) = discardable(node, Bytes(size)) else {
            break;
        };
        filler.push(piece);
        budget = budget.saturating_sub(size);
    }
}

/// Pages that reclaim can free without swap or demotion, so that the node cannot run out.
fn discardable(node: NodeId, size: Bytes) -> io::Result<Piece> {
    let piece = pieces::take(node, node, size)?.ok_or(io::ErrorKind::OutOfMemory)?;
    piece.unlock()?;
    // SAFETY: the advice lets the contents turn to zeros at any time, and nothing reads them.
    unsafe { piece.unchecked_advise(UncheckedAdvice::Free) }?;
    Ok(piece)
}
