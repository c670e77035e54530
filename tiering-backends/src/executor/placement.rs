//! Where the pages of running processes lie, and moving them between the tiers.
//!
//! A process may end at any moment and a page may be pinned, so all of this is best effort.

use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::pages::{move_to, nodes_of, page_size};
use tiertune_probes::process::{Pagemap, mappings};
use tiertune_probes::topology::NodeId;

use crate::host::TierNode;

const BATCH: usize = 4096;

/// What the processes have on a node. A shared page counts in part for each that maps it.
pub(super) fn on_node(root: &Root, pids: &[u32], node: NodeId) -> Bytes {
    let maps = (pids.iter()).filter_map(|pid| root.read(format!("/proc/{pid}/numa_maps")).ok());
    Bytes(maps.map(|maps| bytes_in(&maps, node)).sum())
}

fn bytes_in(numa_maps: &str, node: NodeId) -> u64 {
    let on_node = format!("N{node}=");
    let mapping = |line: &str| {
        let field = |key: &str| {
            let mut words = line.split(' ');
            words.find_map(|word| word.strip_prefix(key)?.parse::<u64>().ok())
        };
        let bytes = field(&on_node)?.saturating_mul(field("kernelpagesize_kB=")? << 10);
        Some(bytes / field("mapmax=").unwrap_or(1).max(1))
    };
    numa_maps.lines().filter_map(mapping).sum()
}

/// Moves at most `amount` from these nodes to their partners, lowest addresses first. Returns how
/// much it tried to move.
pub(super) fn shift(root: &Root, pids: &[u32], from: &[TierNode], amount: Bytes) -> Bytes {
    let most = usize::try_from(amount.0 / page_size()).unwrap_or(usize::MAX);
    let mut left = most;
    for &pid in pids {
        let (Ok(mut pagemap), Ok(mappings)) = (Pagemap::open(root, pid), mappings(root, pid))
        else {
            continue;
        };
        for mapping in mappings.iter().filter(|mapping| mapping.writable) {
            let ranges = pagemap.resident(mapping).into_iter().flatten();
            let mut addresses = ranges.flat_map(|range| range.step_by(page_size() as usize));
            while left > 0 {
                let batch: Vec<u64> = addresses.by_ref().take(BATCH).collect();
                if batch.is_empty() {
                    break;
                }
                left -= shift_batch(pid, &batch, from, left);
            }
        }
    }
    Bytes((most - left) as u64 * page_size())
}

/// Returns how many pages it tried to move.
fn shift_batch(pid: u32, addresses: &[u64], from: &[TierNode], most: usize) -> usize {
    let nodes = nodes_of(pid, addresses).unwrap_or_default();
    let mut tried = 0;
    for node in from {
        let pages = addresses.iter().zip(&nodes);
        let pages = pages.filter(|(_, lies_on)| **lies_on == Some(node.id));
        let pages: Vec<u64> = pages
            .map(|(&address, _)| address)
            .take(most - tried)
            .collect();
        let _ = move_to(pid, &pages, node.partner);
        tried += pages.len();
    }
    tried
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_shared_page_counts_in_part() {
        let maps = "1000 default anon=5 N1=2 N11=3 kernelpagesize_kB=4\n\
                    9000 default file=/a mapmax=2 N1=4 kernelpagesize_kB=2048\n\
                    a000 default";
        assert_eq!(super::bytes_in(maps, 1), (8 << 10) + (4 << 20));
    }
}
