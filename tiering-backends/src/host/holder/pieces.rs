//! Pieces of memory that are locked on one node.

use std::io::{self, ErrorKind};

use memmap2::{Advice, MmapMut};
use tiertune_input::Bytes;
use tiertune_probes::pages::{Placement, THIS_PROCESS, mbind, move_to, nodes_of, page_size};
use tiertune_probes::topology::NodeId;

pub type Piece = MmapMut;

const PAGES_PER_MOVE: usize = 1 << 16;

/// Takes pages of `node`, for which the kernel may have to demote or evict others. `None` if the
/// node cannot give that many.
///
/// They are allocated on `first` or wherever there is room, and then moved. An allocation that is
/// bound to a full node kills a process, and the free pages that a node shows may lie on the lists
/// of its CPUs by then. A move only fails.
pub fn take(node: NodeId, first: NodeId, size: Bytes) -> io::Result<Option<Piece>> {
    let length = size.0.next_multiple_of(page_size());
    let piece = MmapMut::map_anon(length as usize)?;
    let start = piece.as_ptr() as u64;
    // Starting the workload must not copy these page tables.
    piece.advise(Advice::DontFork)?;
    mbind(start, length, &Placement::Preferred(first))?;
    piece.lock()?;
    // khugepaged would copy them into the room. A kernel without it refuses the advice.
    let _ = piece.advise(Advice::NoHugePage);
    // Pages are allocated in order, so any that the node lacked are at the end.
    if nodes_of(THIS_PROCESS, &[start + length - page_size()])? == [Some(node)] {
        return Ok(Some(piece));
    }
    let mut pages = (start..start + length).step_by(page_size() as usize);
    loop {
        let batch: Vec<_> = pages.by_ref().take(PAGES_PER_MOVE).collect();
        if batch.is_empty() {
            return Ok(Some(piece));
        }
        match move_to(THIS_PROCESS, &batch, node) {
            Err(error) if error.kind() == ErrorKind::OutOfMemory => return Ok(None),
            moved => moved?,
        }
    }
}
