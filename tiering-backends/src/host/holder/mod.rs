//! Makes the fast tier smaller by holding the rest of it.
//!
//! The memory is locked in this process, so it comes back however the process ends.

mod kswapd;
mod limit;
mod pieces;
mod ranges;
mod watermarks;
mod zones;

pub(crate) use limit::{DEMOTION, Limit};
use pieces::Piece;
use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::topology::NodeId;
use zones::Zones;

use super::Layout;
use crate::BackendError;

/// Close enough to the wanted size is within a 256th of it, between these bounds.
const FINEST: Bytes = Bytes::kib(128);
const COARSEST: Bytes = Bytes::mib(1);
/// Pages that are in use come back as fast as they are pushed out, and a move can fail in silence.
const MAX_STALLED_ROUNDS: usize = 12;
/// These bound the time between two looks at what is left.
const LARGEST_FREE_PIECE: Bytes = Bytes::gib(8);
const LARGEST_RECLAIMED_PIECE: Bytes = Bytes::mib(64);

/// Memory held on the fast nodes. Dropping it gives the memory back.
#[derive(Debug)]
pub struct Holder {
    root: Root,
    nodes: Vec<(NodeId, Vec<Piece>)>,
}

impl Holder {
    /// Holds nothing yet.
    pub fn new(root: &Root, nodes: &[NodeId]) -> Self {
        Self {
            root: root.clone(),
            nodes: nodes.iter().map(|&node| (node, Vec::new())).collect(),
        }
    }

    /// Holds or frees memory until `size` of the nodes is free for a new workload, an equal part of
    /// each. Returns what is, which is less if the nodes are too small or too full.
    ///
    /// Call it before each trial: pages of other programs move between the tiers too.
    pub fn leave(&mut self, size: Bytes) -> Result<Bytes, BackendError> {
        // A stand-in root's nodes are not this machine's.
        if !self.root.is_real() {
            let count = self.nodes.len() as u64;
            return Ok(Bytes(size.0 / count.max(1) * count));
        }
        self.leave_around(size, &|_| Ok(Bytes(0)), None)
    }

    /// Like `leave`, for a workload that has `occupied` of a node already. With a layout, whatever
    /// it has too much is pushed out.
    fn leave_around(
        &mut self,
        size: Bytes,
        occupied: &dyn Fn(NodeId) -> Result<Bytes, BackendError>,
        layout: Option<&Layout>,
    ) -> Result<Bytes, BackendError> {
        let wanted = size.0 / self.nodes.len().max(1) as u64;
        let tolerance = (wanted / 256).clamp(FINEST.0, COARSEST.0);
        let (root, mut left) = (&self.root, 0u64);
        for (node, pieces) in &mut self.nodes {
            let has =
                |zones: Zones| occupied(*node).map(|used| zones.room.0.saturating_add(used.0));
            let has_now = || has(Zones::read(root, *node)?);
            while has_now()?.saturating_add(tolerance) < wanted && pieces.pop().is_some() {}
            let mut hold_down_to = |size: u64| {
                let excess = |zones| Ok(has(zones)?.saturating_sub(size));
                take(root, *node, layout, tolerance, excess, pieces)
            };
            // The hold would take all whole blocks, and leave the workload none for huge pages.
            let kept = wanted.saturating_sub(occupied(*node)?.0) / 8 * 7;
            if kept > 0 && Zones::read(root, *node)?.available.0 / 5 > wanted / 4 {
                let set_aside = pieces::take(*node, *node, Bytes(kept)).map_err(refused(*node))?;
                if set_aside.is_some() {
                    hold_down_to(wanted - kept)?;
                }
            }
            hold_down_to(wanted)?;
            left = left.saturating_add(has_now()?);
        }
        Ok(Bytes(left))
    }

    /// Pushes whatever can be demoted or evicted off the nodes, but for a small part of `size`.
    fn empty(&mut self, layout: &Layout, size: Option<Bytes>) -> Result<(), BackendError> {
        let count = self.nodes.len() as u64;
        for (node, _) in &self.nodes {
            let zones = Zones::read(&self.root, *node)?;
            let room = size.map_or(zones.room.0, |size| size.0 / count);
            let tolerance = (room / 128).max(FINEST.0);
            let excess = |zones: Zones| match zones.evictable.0 > tolerance {
                true => Ok(zones.evictable.0.saturating_add(zones.room.0)),
                false => Ok(0),
            };
            let mut for_now = Vec::new();
            take(
                &self.root,
                *node,
                Some(layout),
                tolerance,
                excess,
                &mut for_now,
            )?;
            drop(for_now);
            kswapd::revive(&self.root, *node);
        }
        Ok(())
    }

    fn room(&self) -> Result<Bytes, BackendError> {
        let rooms = (self.nodes.iter()).map(|(node, _)| Ok(Zones::read(&self.root, *node)?.room.0));
        rooms.sum::<Result<u64, _>>().map(Bytes)
    }

    fn release(&mut self) {
        for (node, pieces) in &mut self.nodes {
            // That is quicker while little is free, but needs some room.
            kswapd::revive(&self.root, *node);
            pieces.clear();
            kswapd::revive(&self.root, *node);
        }
    }

    fn revive_kswapd(&self) {
        for (node, _) in &self.nodes {
            kswapd::revive(&self.root, *node);
        }
    }
}

impl Drop for Holder {
    fn drop(&mut self) {
        self.release();
    }
}

/// Adds to `pieces` until the node's `excess` is within `tolerance`: free pages first and then, if
/// a layout names a slow node to bring them from, pages that reclaim has to free.
fn take(
    root: &Root,
    node: NodeId,
    layout: Option<&Layout>,
    tolerance: u64,
    excess: impl Fn(Zones) -> Result<u64, BackendError>,
    pieces: &mut Vec<Piece>,
) -> Result<(), BackendError> {
    let fast = layout.and_then(|layout| layout.fast.iter().find(|fast| fast.id == node));
    let mut largest_free = LARGEST_FREE_PIECE.0;
    let (mut least_excess, mut stalled) = (u64::MAX, 0);
    while stalled < MAX_STALLED_ROUNDS {
        let zones = Zones::read(root, node)?;
        let excess = excess(zones)?;
        if excess <= tolerance {
            break;
        }
        stalled = if excess < least_excess {
            0
        } else {
            stalled + 1
        };
        least_excess = least_excess.min(excess);
        // Not all at once: page tables take their share, and the estimate may be high.
        let free = (excess.min(zones.available.0) / 8 * 7).min(largest_free);
        let has_free = zones.available.0.min(largest_free) > tolerance;
        let (first, size) = match fast {
            _ if has_free => (node, free),
            Some(fast) => (fast.partner, excess.min(LARGEST_RECLAIMED_PIECE.0)),
            None => break,
        };
        match pieces::take(node, first, Bytes(size)).map_err(refused(node))? {
            Some(piece) => pieces.push(piece),
            None if has_free => largest_free = free / 2,
            None => break,
        }
    }
    Ok(())
}

fn refused(node: NodeId) -> impl FnOnce(std::io::Error) -> BackendError {
    move |cause| {
        BackendError::not_ready(
            format!("cannot hold memory of node {node}: {cause}"),
            "run as root, or leave out `ratio` and `fast_size`",
        )
    }
}
