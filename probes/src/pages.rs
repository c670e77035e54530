//! Where pages lie and how they move: `move_pages`, `mbind` and `set_mempolicy`.
#![allow(unsafe_code)]

use std::{io, ptr};

use libc::{c_int, c_long, c_ulong};

/// The kernel's number for a NUMA node. Numbers may have gaps.
pub type NodeId = u32;

/// The `pid` that means the calling process.
pub const THIS_PROCESS: u32 = 0;

/// The most nodes that a kernel can be configured for.
const MAX_NODES: usize = 1024;
const MPOL_MF_MOVE: c_int = 1 << 1;
/// Neither a node nor an error number, so it marks an entry that the kernel never wrote.
const NO_STATUS: c_int = c_int::MIN;

/// The size of a base page in bytes.
pub fn page_size() -> u64 {
    // SAFETY: sysconf takes no pointer.
    let size = unsafe { libc::sysconf(libc::_SC_PAGESIZE) };
    u64::try_from(size).unwrap_or(4096)
}

/// The size of a huge page in bytes: what one page of 8-byte entries maps.
pub fn huge_page_size() -> u64 {
    page_size() / 8 * page_size()
}

fn checked(result: c_long) -> io::Result<c_long> {
    if result < 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(result)
}

/// Each address's status, and whether the kernel gave up after a page that would not move.
fn move_pages(
    pid: u32,
    addresses: &[u64],
    target: Option<NodeId>,
) -> io::Result<(Vec<c_int>, bool)> {
    let pages: Vec<usize> = addresses.iter().map(|&address| address as usize).collect();
    let targets = target.map(|node| vec![node as c_int; pages.len()]);
    let mut status = vec![NO_STATUS; pages.len()];
    // SAFETY: each array has `pages.len()` elements and outlives the call. The kernel looks the
    // addresses up in the process's mappings, and moving a page does not change its content.
    let not_moved = checked(unsafe {
        libc::syscall(
            libc::SYS_move_pages,
            c_long::from(pid as c_int),
            pages.len(),
            pages.as_ptr(),
            targets.as_ref().map_or(ptr::null(), Vec::as_ptr),
            status.as_mut_ptr(),
            c_long::from(MPOL_MF_MOVE),
        )
    })?;
    Ok((status, not_moved > 0))
}

/// The node of the page at each address; `None` where no page is resident.
pub fn nodes_of(pid: u32, addresses: &[u64]) -> io::Result<Vec<Option<NodeId>>> {
    let (status, _) = move_pages(pid, addresses, None)?;
    Ok(status
        .into_iter()
        .map(|node| node.try_into().ok())
        .collect())
}

/// Moves the pages at `addresses` to `node`. A full node gives [`io::ErrorKind::OutOfMemory`].
///
/// Pages that are busy or shared with another process stay where they are, so ask [`nodes_of`]
/// afterwards. The call's own status is no use: it is left unwritten after the first failure, and
/// reports the later parts of a huge page as busy although they have moved.
pub fn move_to(pid: u32, mut addresses: &[u64], node: NodeId) -> io::Result<()> {
    loop {
        let (status, gave_up) = move_pages(pid, addresses, Some(node))?;
        // One pinned page must not hold back those after it, which the kernel has not tried.
        match status.iter().rposition(|&status| status != NO_STATUS) {
            Some(last) if gave_up => addresses = &addresses[last + 1..],
            _ => return Ok(()),
        }
    }
}

/// Where new pages are allocated.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Placement {
    /// On the node of the CPU that first touches them.
    Default,
    /// On this node while it has room.
    Preferred(NodeId),
    /// On these nodes only.
    Bind(Vec<NodeId>),
    Interleave(Vec<NodeId>),
    /// In proportion to the host's interleave weights (Linux 6.9).
    WeightedInterleave(Vec<NodeId>),
}

type NodeMask = [c_ulong; MAX_NODES / c_ulong::BITS as usize];

impl Placement {
    fn mode_and_mask(&self) -> io::Result<(c_long, NodeMask)> {
        let (mode, nodes) = match self {
            Self::Default => (0, &[][..]),
            Self::Preferred(node) => (1, std::slice::from_ref(node)),
            Self::Bind(nodes) => (2, &nodes[..]),
            Self::Interleave(nodes) => (3, &nodes[..]),
            Self::WeightedInterleave(nodes) => (6, &nodes[..]),
        };
        let mut mask: NodeMask = [0; _];
        for node in nodes {
            let word = mask.get_mut((node / c_ulong::BITS) as usize);
            *word.ok_or(io::Error::from_raw_os_error(libc::EINVAL))? |= 1 << (node % c_ulong::BITS);
        }
        Ok((mode, mask))
    }
}

/// Sets the placement of the calling thread and of whatever it starts.
///
/// Allocates nothing, so it may be called between `fork` and `exec`.
pub fn set_mempolicy(placement: &Placement) -> io::Result<()> {
    let (mode, mask) = placement.mode_and_mask()?;
    // SAFETY: the kernel reads one bit fewer than the count that it is given: the whole mask.
    checked(unsafe { libc::syscall(libc::SYS_set_mempolicy, mode, mask.as_ptr(), MAX_NODES + 1) })
        .map(drop)
}

/// Sets the placement of `length` bytes of this process from the page-aligned `start`, and moves
/// the pages that are already there to match.
pub fn mbind(start: u64, length: u64, placement: &Placement) -> io::Result<()> {
    let (mode, mask) = placement.mode_and_mask()?;
    // SAFETY: the mask is as for `set_mempolicy`. The kernel checks the range, and its content
    // does not change.
    checked(unsafe {
        libc::syscall(
            libc::SYS_mbind,
            start as usize,
            length as usize,
            mode,
            mask.as_ptr(),
            MAX_NODES + 1,
            c_long::from(MPOL_MF_MOVE),
        )
    })
    .map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resident_pages_have_a_node_and_can_be_moved_to_it() {
        let resident = Box::new(1u8);
        let addresses = [ptr::from_ref(&*resident) as u64, 0];
        let nodes = nodes_of(THIS_PROCESS, &addresses).unwrap();
        assert_eq!(nodes[1], None);
        let node = nodes[0].unwrap();
        move_to(THIS_PROCESS, &addresses, node).unwrap();
        assert_eq!(nodes_of(THIS_PROCESS, &addresses).unwrap(), nodes);

        let page = addresses[0] / page_size() * page_size();
        mbind(page, page_size(), &Placement::Preferred(node)).unwrap();
        set_mempolicy(&Placement::Bind(vec![node])).unwrap();
        set_mempolicy(&Placement::Default).unwrap();
        assert!(set_mempolicy(&Placement::Preferred(5000)).is_err());
    }
}
