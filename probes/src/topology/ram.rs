//! The physical address ranges of a node's RAM.

use std::ops::Range;

use procfs::Iomem;

use super::{NODES, NodeId};
use crate::Root;
use crate::pages::page_size;

type Ranges = Vec<Range<u64>>;

const BLOCK_SIZE: &str = "/sys/devices/system/memory/block_size_bytes";

pub(super) fn of_node(root: &Root, node: NodeId) -> Ranges {
    // Blocks are exact where nodes interleave, and zones where two nodes share a block.
    let blocks = memory_blocks(root, node);
    let zones = merged(zone_spans(root, node));
    let owned = match (blocks.is_empty(), zones.is_empty()) {
        (true, _) => zones,
        (false, true) => blocks,
        (false, false) => intersection(&blocks, &zones),
    };
    let ram = merged(system_ram(root, ""));
    if ram.is_empty() {
        owned
    } else {
        intersection(&owned, &ram)
    }
}

/// Empty on a kernel without memory hotplug.
fn memory_blocks(root: &Root, node: NodeId) -> Ranges {
    let Some(size) = root.read(BLOCK_SIZE).ok().and_then(|text| hex(&text)) else {
        return Vec::new();
    };
    let blocks: Vec<u64> = root.numbered(format!("{NODES}/node{node}"), "memory");
    let range =
        |block: u64| Some(block.checked_mul(size)?..block.checked_add(1)?.checked_mul(size)?);
    merged(blocks.into_iter().filter_map(range).collect())
}

fn zone_spans(root: &Root, node: NodeId) -> Ranges {
    let text = root.read("/proc/zoneinfo").unwrap_or_default();
    let heading = format!("{node},");
    let span = |zone: &str| {
        let field = |key| {
            let mut words = zone.split_whitespace().skip_while(|&word| word != key);
            words.nth(1)?.parse::<u64>().ok()?.checked_mul(page_size())
        };
        let start = field("start_pfn:")?;
        Some(start..start.checked_add(field("spanned")?)?)
    };
    let zones = text
        .split("Node ")
        .filter(|zone| zone.starts_with(&heading));
    zones.filter_map(span).collect()
}

/// The RAM whose name in `/proc/iomem` has `words`. Empty for other users than root, to whom the
/// kernel shows every address as zero.
fn system_ram(root: &Root, words: &str) -> Ranges {
    let entries = root.parse_proc("/proc/iomem").map(|Iomem(entries)| entries);
    let ranges = entries.into_iter().flatten().filter_map(|(_, entry)| {
        // Memory added by a driver is nested, and named like `System RAM (kmem)`.
        let is_wanted = entry.name.starts_with("System RAM") && entry.name.contains(words);
        let (first, last) = entry.address;
        (is_wanted && last > 0).then_some(first..last.checked_add(1)?)
    });
    ranges.collect()
}

/// Whether this driver has brought any of `ram` online.
pub(super) fn is_added_by(root: &Root, ram: &[Range<u64>], driver: &str) -> bool {
    !intersection(ram, &system_ram(root, driver)).is_empty()
}

fn hex(text: &str) -> Option<u64> {
    u64::from_str_radix(text, 16).ok()
}

fn merged(mut ranges: Ranges) -> Ranges {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        if touches {
            kept.end = kept.end.max(next.end);
        }
        touches
    });
    ranges
}

/// The whole pages that lie in both.
fn intersection(left: &[Range<u64>], right: &[Range<u64>]) -> Ranges {
    let page = page_size();
    let overlap = |a: &Range<u64>, b: &Range<u64>| {
        let start = a.start.max(b.start).checked_next_multiple_of(page)?;
        Some(start..a.end.min(b.end) / page * page)
    };
    let overlaps = left
        .iter()
        .flat_map(|a| right.iter().filter_map(move |b| overlap(a, b)));
    merged(overlaps.collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::root::fake;

    const MIB: u64 = 1 << 20;
    const IOMEM: &str = "00000000-000fffff : Reserved\n00100000-0bffffff : System RAM\n  \
        01000000-01ffffff : Kernel code\n10000000-2fffffff : CXL Window 0\n  \
        10000000-2fffffff : System RAM (kmem)";

    fn zone(node: NodeId, mib: Range<u64>) -> String {
        let [start, spanned] = [mib.start, mib.end - mib.start].map(|mib| mib * MIB / page_size());
        format!("Node {node}, zone Normal\n  spanned  {spanned}\n  start_pfn:  {start}\n")
    }

    #[test]
    fn blocks_are_cut_to_ram_and_joined() {
        let (_folder, root) = fake(&[
            (BLOCK_SIZE, "8000000"),
            ("/proc/iomem", IOMEM),
            ("/sys/devices/system/node/node3/memory0/online", "1"),
            ("/sys/devices/system/node/node3/memory1/online", "1"),
            ("/sys/devices/system/node/node3/memory4/online", "1"),
            ("/sys/devices/system/node/node3/memory_failure/total", "0"),
        ]);
        assert_eq!(of_node(&root, 3), [MIB..192 * MIB, 512 * MIB..640 * MIB]);
        assert_eq!(of_node(&root, 0), []);
    }

    #[test]
    fn zones_serve_without_memory_hotplug() {
        let zones = [zone(1, 0..16), zone(1, 16..300), zone(11, 300..768)].concat();
        let (_folder, root) = fake(&[("/proc/zoneinfo", &zones), ("/proc/iomem", IOMEM)]);
        assert_eq!(of_node(&root, 1), [MIB..192 * MIB, 256 * MIB..300 * MIB]);
        assert_eq!(of_node(&root, 0), []);
    }

    #[test]
    fn hidden_addresses_cut_nothing() {
        let (_folder, root) = fake(&[
            ("/proc/zoneinfo", &(zone(0, 0..16) + &zone(0, 32..48))),
            ("/proc/iomem", "00000000-00000000 : System RAM"),
        ]);
        assert_eq!(of_node(&root, 0), [0..16 * MIB, 32 * MIB..48 * MIB]);
    }
}
