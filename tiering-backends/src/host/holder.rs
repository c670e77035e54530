//! Makes the fast tier smaller by holding the rest of it.
//!
//! The memory is locked in this process, so it comes back however the process ends.

use std::io;

use memmap2::{Advice, MmapMut};
use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::pages::{Placement, mbind, page_size};
use tiertune_probes::topology::NodeId;

use crate::BackendError;

/// Close enough to the wanted size is within a sixty-fourth of it, between these bounds.
const FINEST: Bytes = Bytes::kib(128);
const COARSEST: Bytes = Bytes::mib(1);
/// Each round closes half of the gap, so this covers any node.
const MAX_ROUNDS: usize = 200;
/// Bounds the time between two looks at what is left.
const LARGEST_PIECE: Bytes = Bytes::gib(8);

/// Memory held on the fast nodes. Dropping it gives the memory back.
#[derive(Debug)]
pub struct Holder {
    root: Root,
    nodes: Vec<(NodeId, Vec<MmapMut>)>,
}

impl Holder {
    /// Holds nothing yet.
    pub fn new(root: &Root, nodes: &[NodeId]) -> Self {
        Self {
            root: root.clone(),
            nodes: nodes.iter().map(|&node| (node, Vec::new())).collect(),
        }
    }

    /// Holds or frees memory until a new workload can have `size` of the nodes, an equal part of
    /// each. Returns what it can have, which is less if the nodes are too small.
    ///
    /// Call it before each trial: pages of other programs move between the tiers too.
    pub fn leave(&mut self, size: Bytes) -> Result<Bytes, BackendError> {
        let wanted = size.0 / self.nodes.len().max(1) as u64;
        let tolerance = (wanted / 64).clamp(FINEST.0, COARSEST.0);
        let mut left = 0u64;
        for (node, pieces) in &mut self.nodes {
            let room = || Ok::<_, BackendError>(room(&self.root.read("/proc/zoneinfo")?, *node).0);
            // A stand-in root's nodes are not this machine's.
            if !self.root.is_real() {
                left = left.saturating_add(wanted);
                continue;
            }
            while room()?.saturating_add(tolerance) < wanted && pieces.pop().is_some() {}
            for _ in 0..MAX_ROUNDS {
                let excess = room()?.saturating_sub(wanted);
                if excess <= tolerance {
                    break;
                }
                // Not all at once: the estimate may be high, and a full node kills a process.
                let piece = Bytes((excess / 2).clamp(tolerance, LARGEST_PIECE.0));
                pieces.push(hold(*node, piece).map_err(|cause| {
                    BackendError::not_ready(
                        format!("cannot hold {piece} of node {node}: {cause}"),
                        "run as root, or leave out `ratio` and `fast_size`",
                    )
                })?);
            }
            left = left.saturating_add(room()?);
        }
        Ok(Bytes(left))
    }
}

impl Drop for Holder {
    fn drop(&mut self) {
        let held = self.nodes.iter().any(|(_, pieces)| !pieces.is_empty());
        self.nodes.clear();
        if held {
            revive_kswapd(&self.root);
        }
    }
}

/// kswapd gives up on a full node after failing on it 16 times, as it does with neither demotion
/// nor swap. Neither free memory nor enabling demotion brings it back, so one trial would spoil
/// all later ones, and the host after them. Any successful reclaim on the node does.
pub(crate) fn revive_kswapd(root: &Root) {
    let zones = root.read("/proc/zoneinfo").unwrap_or_default();
    let mut flags = zones
        .lines()
        .filter_map(|line| line.split_once("node_unreclaimable:"));
    if flags.any(|(_, flag)| flag.trim() == "1") {
        // The call reports a failure if it frees less than asked, which is still enough.
        let _ = std::fs::write(root.path("/sys/fs/cgroup/memory.reclaim"), "1M");
    }
}

fn hold(node: NodeId, size: Bytes) -> io::Result<MmapMut> {
    let length = size.0.next_multiple_of(page_size());
    let piece = MmapMut::map_anon(length as usize)?;
    // Starting the workload must not copy these page tables.
    piece.advise(Advice::DontFork)?;
    mbind(piece.as_ptr() as u64, length, &Placement::Bind(vec![node]))?;
    piece.lock()?;
    Ok(piece)
}

/// What a workload could get of a node: its free pages above the reserves, and the page cache.
fn room(zoneinfo: &str, node: NodeId) -> Bytes {
    let heading = format!("{node},");
    let zones = zoneinfo
        .split("Node ")
        .filter(|zone| zone.starts_with(&heading));
    let pages = zones.map(|zone| {
        let values = |key: &'static str| {
            let rests = zone
                .lines()
                .filter_map(move |line| line.trim().strip_prefix(key));
            let words = rests.flat_map(|rest| rest.split([' ', '(', ',', ')']));
            words
                .filter_map(|word| word.parse::<u32>().ok())
                .map(u64::from)
        };
        let sum = |key| values(key).sum::<u64>();
        // Pages on the lists of each CPU are free too, but are not counted as such.
        let free = sum("pages free ") + sum("count: ");
        let cache = sum("nr_zone_inactive_file ") + sum("nr_zone_active_file ");
        // The high watermark includes a passing boost against fragmentation.
        let high = sum("high ").saturating_sub(sum("boost "));
        (free + cache).saturating_sub(high + values("protection: ").max().unwrap_or(0))
    });
    Bytes(pages.sum::<u64>().saturating_mul(page_size()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn room_is_free_pages_and_cache_less_the_reserves() {
        let zoneinfo = "\
Node 1, zone      DMA
  pages free     300
        high     30
        protection: (0, 400, 900)
Node 1, zone   Normal
  pages free     5000
        boost    20
        high     120
        protection: (0, 0, 0)
      nr_zone_inactive_file 700
      nr_zone_active_file 50
    cpu: 0
              count:    3
              high:     999
    cpu: 1
              count:    4
Node 11, zone   Normal
  pages free     77777
";
        assert_eq!(room(zoneinfo, 1).0 / page_size(), 5000 + 750 + 7 - 100);
        assert_eq!(room(zoneinfo, 2), Bytes(0));
    }
}
