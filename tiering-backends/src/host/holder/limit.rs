//! Puts the fast tier into the same state before every trial: empty, and as large as asked.

use std::fs;

use tiertune_input::Bytes;
use tiertune_probes::pages::huge_page_size;
use tiertune_probes::topology::NodeId;

use super::watermarks::{MIN_FREE, SCALE_FACTOR, Sizes};
use super::zones::Zones;
use super::{Holder, ranges};
use crate::BackendError;
use crate::host::{Host, Journal, Layout, Pending, Step, TierNode};

pub(crate) const DEMOTION: &str = "/sys/kernel/mm/numa/demotion_enabled";
/// Compaction would move held pages into the room, and so the room out of DAMON's sight.
const COMPACT_LOCKED: &str = "/proc/sys/vm/compact_unevictable_allowed";
/// Moves first take the pages on the lists of each CPU, and leave room that was counted on.
const FILL_ROUNDS: usize = 4;

/// The fast tier of a session. Dropping it gives all held memory back.
#[derive(Debug)]
pub(crate) struct Limit {
    host: Host,
    layout: Layout,
    holder: Holder,
}

impl Limit {
    pub fn new(host: &Host, layout: &Layout) -> Self {
        Self {
            host: host.clone(),
            layout: layout.clone(),
            holder: Holder::new(&host.root, &layout.fast_ids()),
        }
    }

    /// A stand-in root's nodes are not this machine's.
    fn can_hold(&self) -> bool {
        !self.layout.fast.is_empty() && self.host.root.is_real()
    }

    /// Readies the fast tier for a workload that is yet to start, and returns the room that it has:
    /// `size`, or all there is. What it adds to the journal must stay in force during the trial.
    ///
    /// Other programs' pages and the page cache are moved to the slow tier first. Otherwise the
    /// first trial that demotes would do that, and change the room for itself and for all later
    /// ones. That is spared where there is no limit and the workload's `resident_size` fits.
    pub fn prepare(
        &mut self,
        journal: &mut Journal,
        size: Option<Bytes>,
        resident_size: Option<Bytes>,
    ) -> Result<Option<Bytes>, BackendError> {
        if !self.can_hold() {
            return Ok(size.filter(|_| !self.layout.fast.is_empty()));
        }
        match size {
            Some(size) => journal.run(&self.steps(size)?)?,
            None => {
                self.holder.release();
                let room = self.holder.room()?;
                if resident_size.is_some_and(|needed| needed.as_f64() * 1.25 < room.as_f64()) {
                    return Ok(Some(room));
                }
            }
        }
        self.with_demotion(journal, |holder, layout| holder.empty(layout, size))?;
        for node in &self.layout.fast {
            // Free blocks decide whether the workload gets huge pages. The file is an action, which
            // leaves nothing to undo, and a kernel without compaction lacks it.
            let compact = format!("/sys/devices/system/node/node{}/compact", node.id);
            let _ = fs::write(self.host.root.path(compact), "1");
        }
        Ok(Some(match size {
            Some(size) => self.holder.leave(size)?,
            None => self.holder.room()?,
        }))
    }

    /// Holding wakes kswapd on a node with nothing to reclaim, so it may have given up again.
    /// Reviving it disturbs the free blocks, so that is done only where it has pages to demote.
    pub fn revive_kswapd(&self) {
        let root = &self.host.root;
        if root.read(DEMOTION).is_ok_and(|value| value == "true") {
            self.holder.revive_kswapd();
        }
    }

    /// Tells `bring` how much it can move onto the nodes before the kernel would reclaim, which
    /// frees far more than it must, and swaps unless it may demote. `bring` returns what it moved.
    pub fn fill(
        &mut self,
        journal: &mut Journal,
        bring: impl Fn(Bytes) -> Bytes,
    ) -> Result<(), BackendError> {
        if !self.can_hold() {
            return Ok(());
        }
        self.with_demotion(journal, |holder, layout| {
            holder.revive_kswapd();
            for _ in 0..FILL_ROUNDS {
                let mut free = 0u64;
                for node in &layout.fast {
                    let available = Zones::read(&holder.root, node.id)?.available;
                    // The last page may be part of a huge one, which moves whole.
                    free = free.saturating_add(available.0.saturating_sub(huge_page_size()));
                }
                if bring(Bytes(free)) < Bytes(huge_page_size() / 4) {
                    break;
                }
            }
            Ok(())
        })
    }

    /// Gives all held memory back.
    pub fn lift(&mut self) {
        self.holder.release();
    }

    /// The layout in which the fast nodes have only the addresses that are not held. DAMON charges
    /// its quotas for held pages too, and they rank first among the cold ones.
    pub fn unheld_layout(&self) -> Result<Layout, BackendError> {
        let mut layout = self.layout.clone();
        for (node, (_, pieces)) in layout.fast.iter_mut().zip(&self.holder.nodes) {
            if !pieces.is_empty() {
                let held = ranges::physical(pieces)
                    .map_err(BackendError::io("read", "/proc/self/pagemap"))?;
                node.ram = ranges::without(&node.ram, held);
            }
        }
        Ok(layout)
    }

    /// The settings that make a node which is held down to `size` behave as a small one.
    pub fn steps(&self, size: Bytes) -> Result<Vec<Step>, BackendError> {
        let root = &self.host.root;
        if !root.is_real() {
            return Ok(Vec::new());
        }
        let managed = |nodes: &[TierNode]| {
            let sizes = nodes.iter().map(|node| Zones::read(root, node.id));
            let sizes = sizes.map(|zones| zones.map(|zones| zones.managed.0));
            sizes.sum::<Result<u64, _>>().map(Bytes)
        };
        let sizes = Sizes {
            fast: managed(&self.layout.fast)?,
            limited: size,
            other_nodes: managed(&self.layout.slow)?,
        };
        let pending = Pending::read(&self.host)?;
        let step = |path: &str, scale: &dyn Fn(u64) -> u64| {
            let found = pending.original(path).ok()?.parse().ok()?;
            let now = root.read(path).ok()?;
            Some(Step::set(path, scale(found))).filter(|_| scale(found).to_string() != now)
        };
        let steps = [
            step(MIN_FREE, &|found| sizes.min_free_kib(found)),
            step(SCALE_FACTOR, &|found| sizes.scale_factor(found)),
            step(COMPACT_LOCKED, &|_| 0),
        ];
        Ok(steps.into_iter().flatten().collect())
    }

    /// Without demotion, reclaim would evict the page cache and leave the rest.
    fn with_demotion<T>(
        &mut self,
        journal: &mut Journal,
        work: impl FnOnce(&mut Holder, &Layout) -> Result<T, BackendError>,
    ) -> Result<T, BackendError> {
        let mark = journal.mark();
        if self.host.has_setting(DEMOTION) {
            journal.set(DEMOTION, "true")?;
        }
        let result = work(&mut self.holder, &self.layout);
        journal.undo_to(mark).and(result)
    }

    /// Resizes the fast tier under a workload that is running, and returns what it has then.
    /// `occupied` reads how much of it lies on a node. `None` lifts the limit.
    pub fn resize(
        &mut self,
        journal: &mut Journal,
        size: Option<Bytes>,
        occupied: &dyn Fn(NodeId) -> Result<Bytes, BackendError>,
    ) -> Result<Option<Bytes>, BackendError> {
        if !self.can_hold() {
            return Ok(size.filter(|_| !self.layout.fast.is_empty()));
        }
        let Some(size) = size else {
            self.holder.release();
            return Ok(None);
        };
        journal.run(&self.steps(size)?)?;
        self.with_demotion(journal, |holder, layout| {
            holder.leave_around(size, occupied, Some(layout))
        })
        .map(Some)
    }
}
