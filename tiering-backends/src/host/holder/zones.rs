//! A node's free and used memory, from /proc/zoneinfo.

use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::pages::page_size;
use tiertune_probes::topology::NodeId;

use crate::BackendError;

/// The zones of one node, added up.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Zones {
    /// What the allocator manages, held memory included.
    pub managed: Bytes,
    /// Free pages above the reserves. Page cache is no part of it: a node that is full of cache is
    /// passed over for the next one.
    pub room: Bytes,
    /// The part of the room that an allocation is sure to get. The watermark check overlooks pages
    /// on the lists of each CPU, and fails for want of them.
    pub available: Bytes,
    /// What the kernel keeps free.
    pub reserved: Bytes,
    /// What reclaim could demote or evict.
    pub evictable: Bytes,
    /// Whether kswapd has given up on the node.
    pub unreclaimable: bool,
}

impl Zones {
    pub fn read(root: &Root, node: NodeId) -> Result<Self, BackendError> {
        // Reading this folds each CPU's share into the counters. Only root may.
        let _ = root.read("/proc/sys/vm/stat_refresh");
        Ok(Self::parse(&root.read("/proc/zoneinfo")?, node))
    }

    fn parse(zoneinfo: &str, node: NodeId) -> Self {
        let heading = format!("{node},");
        let zones = zoneinfo.split("Node ");
        let mut node = Self::default();
        for zone in zones.filter(|zone| zone.starts_with(&heading)) {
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
            let add = |total: &mut Bytes, pages: u64| {
                total.0 = total.0.saturating_add(pages.saturating_mul(page_size()));
            };
            // Pages on the lists of each CPU are free too, but are not counted as such.
            let free = sum("pages free ") + sum("count: ");
            // The high watermark includes a passing boost against fragmentation.
            let high = sum("high ").saturating_sub(sum("boost "));
            let reserved = high + values("protection: ").max().unwrap_or(0);
            add(&mut node.room, free.saturating_sub(reserved));
            let in_buddy_lists = sum("pages free ").saturating_sub(sum("boost "));
            add(&mut node.available, in_buddy_lists.saturating_sub(reserved));
            add(&mut node.reserved, reserved);
            add(&mut node.managed, sum("managed "));
            for list in [
                "nr_zone_inactive_anon ",
                "nr_zone_active_anon ",
                "nr_zone_inactive_file ",
                "nr_zone_active_file ",
            ] {
                add(&mut node.evictable, sum(list));
            }
            node.unreclaimable |= sum("node_unreclaimable:") > 0;
        }
        node
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn room_is_free_pages_less_the_reserves_and_without_the_cache() {
        let zoneinfo = "\
Node 1, zone      DMA
  pages free     300
        high     30
        managed  400
        protection: (0, 400, 900)
Node 1, zone   Normal
  pages free     5000
        boost    20
        high     120
        managed  9000
        protection: (0, 0, 0)
      nr_zone_inactive_file 700
      nr_zone_active_anon 50
    cpu: 0
              count:    3
              high:     999
    cpu: 1
              count:    4
  node_unreclaimable:  1
Node 11, zone   Normal
  pages free     77777
";
        let pages = |count: u64| Bytes(count * page_size());
        let expected = Zones {
            managed: pages(9400),
            room: pages(5000 + 7 - 100),
            available: pages(5000 - 120),
            reserved: pages(930 + 100),
            evictable: pages(750),
            unreclaimable: true,
        };
        assert_eq!(Zones::parse(zoneinfo, 1), expected);
        assert_eq!(Zones::parse(zoneinfo, 2), Zones::default());
    }
}
