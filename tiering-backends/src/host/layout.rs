//! Which nodes are fast and which are slow.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::topology::{Node, NodeId, Topology};

use crate::BackendError;

/// The facts of a host that exports need. A session stores them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Layout {
    pub fast: Vec<TierNode>,
    pub slow: Vec<TierNode>,
    /// What the fast tier is limited to, if it is.
    pub fast_size: Option<Bytes>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TierNode {
    pub id: NodeId,
    /// Physical addresses, ascending.
    pub ram: Vec<Range<u64>>,
    /// The nearest node of the other tier, to which its pages move.
    pub partner: NodeId,
}

impl Layout {
    /// The kernel's own tiers: slow is whatever lies below every node with CPUs.
    pub fn from_kernel_tiers(root: &Root) -> Result<Self, BackendError> {
        let topology = Topology::read(root)?;
        let slow = below_the_cpus(&topology);
        if slow.is_empty() {
            return Err(one_tier(
                &topology,
                "bring CXL or persistent memory online as a node of its own \
                 (`daxctl reconfigure-device --mode=system-ram`), on Linux 6.1 or later",
            ));
        }
        Self::split(root, &topology, &[], &slow)
    }

    /// For systems that ignore the kernel's tiers. An empty list stands for all other nodes. With
    /// both empty, the kernel's tiers decide, or else the nodes without CPUs are slow.
    pub fn choose(root: &Root, fast: &[NodeId], slow: &[NodeId]) -> Result<Self, BackendError> {
        let topology = Topology::read(root)?;
        let mut slow = slow.to_vec();
        if fast.is_empty() && slow.is_empty() {
            slow = below_the_cpus(&topology);
            if slow.is_empty() {
                slow = ids(&topology, |node| node.cpus.is_empty());
            }
            if slow.is_empty() {
                return Err(one_tier(
                    &topology,
                    "add a slow node, or name one with `slow_nodes` in [backend]",
                ));
            }
        }
        Self::split(root, &topology, fast, &slow)
    }

    fn split(
        root: &Root,
        topology: &Topology,
        fast: &[NodeId],
        slow: &[NodeId],
    ) -> Result<Self, BackendError> {
        let known = ids(topology, |_| true);
        if let Some(id) = fast.iter().chain(slow).find(|id| !known.contains(id)) {
            let message = format!("node {id} has no memory; the nodes with memory are {known:?}");
            return Err(BackendError::spec(message));
        }
        if let Some(id) = fast.iter().find(|id| slow.contains(id)) {
            return Err(BackendError::spec(format!(
                "node {id} cannot be both fast and slow"
            )));
        }
        let tier = |named: &[NodeId], other: &[NodeId]| {
            ids(topology, |node| match named {
                [] => !other.contains(&node.id),
                _ => named.contains(&node.id),
            })
        };
        let (fast, slow) = (tier(fast, slow), tier(slow, fast));
        let describe = |tier: &[NodeId], other: &[NodeId]| {
            let nodes = topology.nodes.iter().filter(|node| tier.contains(&node.id));
            let described = nodes.map(|node| {
                Some(TierNode {
                    id: node.id,
                    ram: node.ram.clone(),
                    partner: nearest(root, topology, node.id, other)?,
                })
            });
            let tier: Option<Vec<_>> = described.collect();
            tier.ok_or_else(|| {
                BackendError::spec("each tier needs a node; leave one for the other")
            })
        };
        Ok(Self {
            fast: describe(&fast, &slow)?,
            slow: describe(&slow, &fast)?,
            fast_size: None,
        })
    }

    /// Refuses the empty layout that stands for a simulated machine.
    pub(crate) fn require_nodes(&self) -> Result<(), BackendError> {
        if self.fast.is_empty() || self.slow.is_empty() {
            return Err(BackendError::spec(
                "these settings name a host's nodes, and the session ran on none; export it on the \
                 host that is to use them, which needs a fast and a slow node",
            ));
        }
        Ok(())
    }

    pub fn fast_ids(&self) -> Vec<NodeId> {
        self.fast.iter().map(|node| node.id).collect()
    }

    /// The fast nodes, then the slow ones.
    pub fn nodes(&self) -> impl Iterator<Item = &TierNode> {
        self.fast.iter().chain(&self.slow)
    }
}

fn ids(topology: &Topology, wanted: impl Fn(&Node) -> bool) -> Vec<NodeId> {
    let nodes = topology.memory_nodes().filter(|node| wanted(node));
    nodes.map(|node| node.id).collect()
}

fn below_the_cpus(topology: &Topology) -> Vec<NodeId> {
    let with_cpus = topology.memory_nodes().filter(|node| !node.cpus.is_empty());
    let top = with_cpus.filter_map(|node| node.tier).max();
    ids(topology, |node| top.is_some() && node.tier > top)
}

fn one_tier(topology: &Topology, fix: &str) -> BackendError {
    let nodes = ids(topology, |_| true);
    BackendError::not_ready(
        format!("this host has only one memory tier (nodes {nodes:?})"),
        format!("{fix}; kind = \"zswap\" and kind = \"sim\" need no second tier"),
    )
}

fn nearest(root: &Root, topology: &Topology, from: NodeId, among: &[NodeId]) -> Option<NodeId> {
    // The file has a column for each online node, whatever their numbers.
    let row = root.read(format!("/sys/devices/system/node/node{from}/distance"));
    let row = row.unwrap_or_default();
    let distance = |id: NodeId| {
        let column = topology.nodes.iter().position(|node| node.id == id)?;
        row.split_whitespace().nth(column)?.parse::<u32>().ok()
    };
    among
        .iter()
        .copied()
        .min_by_key(|&id| distance(id).unwrap_or(u32::MAX))
}
