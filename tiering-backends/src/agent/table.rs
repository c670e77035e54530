//! The pages that the policy knows, and where their parts really lie.
//!
//! A page here has the size that the agent was given, so it may be many of the kernel's.

use rustc_hash::FxHashMap;
use tiertune_policies::{PageId, Tier};
use tiertune_probes::topology::NodeId;

use crate::host::Layout;

#[derive(Clone, Copy, Debug, Default)]
pub struct Page {
    pub pid: u32,
    pub address: u64,
    pub location: Location,
    pub in_huge_mapping: bool,
    /// Its last move failed, so it is left alone until the next census.
    pub stuck: bool,
    /// The part of a sample that snapshots have seen and the policy has not yet been told.
    pub credit: f32,
    /// Its base pages that are in memory, shared ones included.
    pub resident: u32,
    /// Those, and the ones on the slow tier, before this census.
    before: (u32, u32),
}

impl Page {
    /// Whether it has gained memory since the census before, and that on the slow tier. A page that
    /// someone else moved there, or that a child no longer shares, has gained none.
    pub fn has_overflowed(&self) -> bool {
        self.resident > self.before.0 && self.location.counts[Tier::Slow as usize] > self.before.1
    }
}

/// Where the base pages of a page lie.
#[derive(Clone, Copy, Debug, Default)]
pub struct Location {
    /// By [`Tier`].
    counts: [u32; 2],
    /// Where each tier's part would move to.
    partners: [NodeId; 2],
}

impl Location {
    /// Counts a base page, unless it is absent or on a node outside both tiers.
    pub fn add(&mut self, layout: &Layout, node: Option<NodeId>) {
        for (tier, nodes) in [(Tier::Fast, &layout.fast), (Tier::Slow, &layout.slow)] {
            if let Some(node) = nodes.iter().find(|known| Some(known.id) == node) {
                self.counts[tier as usize] += 1;
                self.partners[tier as usize] = node.partner;
            }
        }
    }

    pub fn on(self, tier: Tier) -> u64 {
        self.counts[tier as usize].into()
    }

    /// The tier that holds most of it; `None` if nothing is resident.
    pub fn tier(self) -> Option<Tier> {
        match self.counts {
            [0, 0] => None,
            [fast, slow] if fast > slow => Some(Tier::Fast),
            _ => Some(Tier::Slow),
        }
    }

    /// The node to move to in order to be on `tier`; `None` if there is nothing to move.
    pub fn destination(self, tier: Tier) -> Option<NodeId> {
        (self.on(tier.other()) > 0).then(|| self.partners[tier.other() as usize])
    }
}

/// Pages by dense number and by address.
#[derive(Default)]
pub struct Table {
    ids: FxHashMap<(u32, u64), PageId>,
    pages: Vec<Page>,
    free: Vec<PageId>,
}

impl Table {
    pub fn len(&self) -> usize {
        self.ids.len()
    }

    pub fn find(&self, pid: u32, address: u64) -> Option<PageId> {
        self.ids.get(&(pid, address)).copied()
    }

    pub fn find_or_add(&mut self, pid: u32, address: u64) -> PageId {
        *self.ids.entry((pid, address)).or_insert_with(|| {
            let id = self.free.pop().unwrap_or_else(|| {
                self.pages.push(Page::default());
                PageId(self.pages.len() as u32 - 1)
            });
            self.pages[id.index()] = Page {
                pid,
                address,
                ..Page::default()
            };
            id
        })
    }

    pub fn page(&mut self, id: PageId) -> &mut Page {
        &mut self.pages[id.index()]
    }

    /// Forgets where everything lies, before a census.
    pub fn reset(&mut self) {
        for page in &mut self.pages {
            page.before = (page.resident, page.location.counts[Tier::Slow as usize]);
            (page.location, page.resident) = (Location::default(), 0);
            (page.in_huge_mapping, page.stuck) = (false, false);
        }
    }

    /// Shows every page to `visit` by rising number, and then drops those with nothing resident.
    pub fn sweep(&mut self, mut visit: impl FnMut(PageId, &Page)) {
        for (id, page) in (0..).map(PageId).zip(&self.pages) {
            visit(id, page);
        }
        self.ids.retain(|_, &mut id| {
            let resident = self.pages[id.index()].resident > 0;
            if !resident {
                self.free.push(id);
            }
            resident
        });
    }
}
