//! The host's memory nodes, tiers and devices.

mod class;
mod devices;
mod ram;

use std::ops::Range;

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;

pub use crate::pages::NodeId;
use crate::{FileError, Root};
pub use class::{Class, Classified};
pub use devices::{CxlDevice, DaxDevice};

const NODES: &str = "/sys/devices/system/node";
const TIERS: &str = "/sys/devices/virtual/memory_tiering";

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Topology {
    /// By rising number; empty on a kernel without NUMA support.
    pub nodes: Vec<Node>,
    pub cxl: Vec<CxlDevice>,
    pub dax: Vec<DaxDevice>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Node {
    pub id: NodeId,
    pub cpus: Vec<u32>,
    pub size: Bytes,
    pub free: Bytes,
    /// The kernel's memory tier (Linux 6.1). Lower is faster, and DRAM is 4.
    pub tier: Option<u32>,
    pub performance: Option<Performance>,
    /// Physical addresses of the node's RAM: ascending, disjoint and not empty.
    pub ram: Vec<Range<u64>>,
}

/// What the firmware (HMAT or CDAT) states for access from the nearest CPUs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Performance {
    pub read_latency_ns: Option<u64>,
    pub write_latency_ns: Option<u64>,
    pub read_mib_per_s: Option<u64>,
    pub write_mib_per_s: Option<u64>,
}

impl Topology {
    /// Needs no privilege, but only root learns of holes in a node's RAM.
    pub fn read(root: &Root) -> Result<Self, FileError> {
        let ids: Vec<NodeId> = root.numbered(NODES, "node");
        let nodes = ids.into_iter().map(|id| Node::read(root, id));
        Ok(Self {
            nodes: nodes.collect::<Result<_, _>>()?,
            cxl: devices::cxl(root),
            dax: devices::dax(root),
        })
    }

    pub fn node(&self, id: NodeId) -> Option<&Node> {
        self.nodes.iter().find(|node| node.id == id)
    }

    /// The nodes that have memory.
    pub fn memory_nodes(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter().filter(|node| node.size > Bytes(0))
    }

    /// The natural fast and slow node: by the kernel's tiers, then the firmware's figures, then by
    /// having CPUs.
    /// `None` unless two nodes have memory.
    pub fn fast_and_slow(&self) -> Option<(&Node, &Node)> {
        let slowness = |node: &Node| {
            let is_faster = matches!(self.by_firmware(node), Some((Class::Faster, _)));
            (node.tier.unwrap_or(4), !is_faster, node.cpus.is_empty())
        };
        let fast = self.memory_nodes().min_by_key(|node| slowness(node))?;
        let others = self.memory_nodes().filter(|node| node.id != fast.id);
        let slow = others.min_by_key(|node| (slowness(node) == slowness(fast), slowness(node)))?;
        Some((fast, slow))
    }
}

impl Node {
    pub fn read(root: &Root, id: NodeId) -> Result<Self, FileError> {
        let folder = format!("{NODES}/node{id}");
        let meminfo_path = format!("{folder}/meminfo");
        let meminfo = root.read(&meminfo_path)?;
        let size_of = |key| {
            let mut words = meminfo.split_whitespace().skip_while(|&word| word != key);
            let kib = words.nth(1).and_then(|word| word.parse().ok());
            kib.map(Bytes::kib)
                .ok_or_else(|| FileError::malformed(root.path(&meminfo_path), &meminfo))
        };
        Ok(Self {
            id,
            cpus: read_list(root, &format!("{folder}/cpulist")).unwrap_or_default(),
            size: size_of("MemTotal:")?,
            free: size_of("MemFree:")?,
            tier: tier_of(root, id),
            performance: performance(root, &folder),
            ram: ram::of_node(root, id),
        })
    }
}

fn tier_of(root: &Root, node: NodeId) -> Option<u32> {
    root.numbered(TIERS, "memory_tier")
        .into_iter()
        .find(|tier| {
            read_list(root, &format!("{TIERS}/memory_tier{tier}/nodelist"))
                .is_ok_and(|nodes| nodes.contains(&node))
        })
}

fn performance(root: &Root, folder: &str) -> Option<Performance> {
    // Class 1 counts only CPUs as initiators; class 0 also counts accelerators.
    ["access1", "access0"].into_iter().find_map(|class| {
        let figure = |name| {
            let value = root.parse(format!("{folder}/{class}/initiators/{name}"));
            value.ok().filter(|&value| value > 0)
        };
        let performance = Performance {
            read_latency_ns: figure("read_latency"),
            write_latency_ns: figure("write_latency"),
            read_mib_per_s: figure("read_bandwidth"),
            write_mib_per_s: figure("write_bandwidth"),
        };
        (performance != Performance::default()).then_some(performance)
    })
}

/// Reads a file that lists CPUs or nodes.
pub fn read_list(root: &Root, path: &str) -> Result<Vec<u32>, FileError> {
    let text = root.read(path)?;
    parse_list(&text).ok_or_else(|| FileError::malformed(root.path(path), &text))
}

/// Reads the kernel's list form, such as `0-3,8`.
pub fn parse_list(text: &str) -> Option<Vec<u32>> {
    let mut numbers = Vec::new();
    for part in text.trim().split(',').filter(|part| !part.is_empty()) {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        let (first, last): (u16, u16) = (first.parse().ok()?, last.parse().ok()?);
        numbers.extend((first..=last).map(u32::from));
    }
    Some(numbers)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::root::fake;

    fn meminfo(node: NodeId, kib: u64) -> String {
        format!(
            "Node {node} MemTotal:  {kib} kB\nNode {node} MemFree:  {} kB",
            kib / 2
        )
    }

    #[test]
    fn a_two_socket_host_with_cxl_memory_is_understood() {
        let (_folder, root) = fake(&[
            ("/sys/devices/system/node/online", "0-2,10"),
            ("/sys/devices/system/node/node0/meminfo", &meminfo(0, 0)),
            ("/sys/devices/system/node/node1/meminfo", &meminfo(1, 4096)),
            ("/sys/devices/system/node/node1/cpulist", "0-2,8"),
            ("/sys/devices/system/node/node2/meminfo", &meminfo(2, 4096)),
            ("/sys/devices/system/node/node2/cpulist", "3"),
            (
                "/sys/devices/system/node/node10/meminfo",
                &meminfo(10, 8192),
            ),
            ("/sys/devices/system/node/node10/cpulist", ""),
            (
                "/sys/devices/system/node/node10/access0/initiators/read_latency",
                "250",
            ),
            (
                "/sys/devices/virtual/memory_tiering/memory_tier4/nodelist",
                "1-2",
            ),
            (
                "/sys/devices/virtual/memory_tiering/memory_tier37/nodelist",
                "10",
            ),
            ("/sys/bus/cxl/devices/mem0/ram/size", "0x800000"),
            ("/sys/bus/cxl/devices/mem0/numa_node", "-1"),
            ("/sys/bus/cxl/devices/port1/uevent", ""),
            ("/sys/bus/dax/devices/dax0.0/size", "8388608"),
            ("/sys/bus/dax/devices/dax0.0/target_node", "10"),
            (
                "/sys/bus/dax/devices/dax0.0/uevent",
                "MAJOR=252\nDRIVER=kmem",
            ),
        ]);
        let topology = Topology::read(&root).unwrap();
        let (fast, slow) = topology.fast_and_slow().unwrap();
        assert_eq!((fast.id, &fast.cpus[..]), (1, &[0, 1, 2, 8][..]));
        assert_eq!((slow.id, slow.tier), (10, Some(37)));
        assert_eq!((slow.size, slow.free), (Bytes::mib(8), Bytes::mib(4)));
        assert_eq!(slow.performance.unwrap().read_latency_ns, Some(250));
        assert_eq!(fast.performance, None);
        assert_eq!(topology.cxl.len(), 1);
        assert_eq!(
            (topology.cxl[0].ram, topology.cxl[0].node),
            (Bytes::mib(8), None)
        );
        assert_eq!(topology.dax[0].driver.as_deref(), Some("kmem"));
        assert_eq!(topology.dax[0].target_node, Some(10));
    }

    #[test]
    fn a_kernel_without_numa_has_no_nodes() {
        let (_folder, root) = fake(&[]);
        assert_eq!(Topology::read(&root).unwrap().fast_and_slow(), None);
    }
}
