//! The kernel as the agent needs it: which pages exist, where they lie, and moving them.

use std::io;

use tiertune_input::Bytes;
use tiertune_probes::process::{Family, Pagemap, mappings, unless_gone};
use tiertune_probes::topology::{Node, NodeId};
use tiertune_probes::{FileError, Root, pages};

use crate::host::Layout;

/// The resident pages of one writable mapping.
#[derive(Clone, Debug, Default)]
pub struct Area {
    pub pid: u32,
    /// Pages that only this process maps, ascending.
    pub own: Vec<Resident>,
    /// Pages that take room but cannot be moved, as after a `fork`.
    pub shared: Vec<Resident>,
    /// Of the process that the others descend from.
    pub is_head: bool,
    pub has_huge_pages: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Resident {
    pub address: u64,
    /// Known where the page's physical address is. Asking the kernel costs ten times as much.
    pub node: Option<NodeId>,
}

pub trait Memory {
    /// Shows each area of the managed processes to `visit`, a piece at a time.
    fn areas(&mut self, visit: &mut dyn FnMut(&Self, Area)) -> Result<(), FileError>;

    /// A cheap figure that changes when the processes gain or lose memory.
    fn resident_pages(&mut self) -> u64;

    fn nodes_of(&self, pid: u32, addresses: &[u64]) -> io::Result<Vec<Option<NodeId>>>;

    fn move_to(&mut self, pid: u32, addresses: &[u64], node: NodeId) -> io::Result<()>;

    /// What can be taken from a node without making the kernel reclaim.
    fn spare(&self, node: NodeId) -> Bytes;
}

/// A real process and its descendants.
pub struct Live {
    pub root: Root,
    pub family: Family,
    pub layout: Layout,
}

impl Memory for Live {
    fn areas(&mut self, visit: &mut dyn FnMut(&Self, Area)) -> Result<(), FileError> {
        for pid in self.family.refresh() {
            unless_gone(self.areas_of(pid, visit))?;
        }
        Ok(())
    }

    fn resident_pages(&mut self) -> u64 {
        self.family.refresh();
        self.family.resident_pages()
    }

    fn nodes_of(&self, pid: u32, addresses: &[u64]) -> io::Result<Vec<Option<NodeId>>> {
        pages::nodes_of(pid, addresses)
    }

    fn move_to(&mut self, pid: u32, addresses: &[u64], node: NodeId) -> io::Result<()> {
        pages::move_to(pid, addresses, node)
    }

    fn spare(&self, node: NodeId) -> Bytes {
        // The kernel's watermarks lie well within a sixteenth of the node.
        let node = Node::read(&self.root, node).unwrap_or_default();
        Bytes(node.free.0.saturating_sub(node.size.0 / 16))
    }
}

impl Live {
    fn areas_of(&self, pid: u32, visit: &mut dyn FnMut(&Self, Area)) -> Result<(), FileError> {
        const PIECE: usize = 1 << 16;
        let page_size = pages::page_size();
        let mut pagemap = Pagemap::open(&self.root, pid)?;
        for mapping in mappings(&self.root, pid)?
            .into_iter()
            .filter(|mapping| mapping.writable)
        {
            let empty = Area {
                pid,
                is_head: pid == self.family.head(),
                has_huge_pages: mapping.has_huge_pages,
                ..Area::default()
            };
            let mut area = empty.clone();
            pagemap.visit(mapping.range, |address, entry| {
                // Only root is shown the frames.
                let frame = Some(entry.frame()).filter(|&frame| frame > 0);
                let node = frame.and_then(|frame| self.layout.node_at(frame * page_size));
                if entry.is_exclusive() {
                    area.own.push(Resident { address, node });
                } else {
                    area.shared.push(Resident { address, node });
                }
                if area.own.len() + area.shared.len() == PIECE {
                    visit(self, std::mem::replace(&mut area, empty.clone()));
                }
            })?;
            visit(self, area);
        }
        Ok(())
    }
}
