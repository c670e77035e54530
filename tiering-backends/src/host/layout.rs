//! Which nodes are fast and which are slow.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::topology::{Class, Classified, Node, NodeId, Topology};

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
    /// The one node whose RAM holds a physical address.
    pub(crate) fn node_at(&self, address: u64) -> Option<NodeId> {
        let holds = |node: &&TierNode| node.ram.iter().any(|range| range.contains(&address));
        let mut nodes = self.fast.iter().chain(&self.slow).filter(holds);
        let first = nodes.next()?;
        nodes.next().is_none().then_some(first.id)
    }

    /// The kernel's own tiers: slow is whatever lies below every node with CPUs.
    pub fn from_kernel_tiers(root: &Root) -> Result<Self, BackendError> {
        let topology = Topology::read(root)?;
        let (slow, classes) = (below_the_cpus(&topology), topology.classify(root));
        if slow.is_empty() {
            return Err(one_tier(
                &topology,
                &classes,
                "bring CXL or persistent memory online as a node of its own \
                 (`daxctl reconfigure-device --mode=system-ram`), on Linux 6.1 or later",
            ));
        }
        let is_doubtful =
            |node: &&Classified| slow.contains(&node.node) && node.class != Class::Slower;
        if let Some(node) = classes.iter().find(is_doubtful) {
            return Err(BackendError::spec(format!(
                "the kernel would demote to node {}, which may not be slow memory: {}; use kind = \
                 \"hmsdk\" or \"agent\", and name the nodes with `fast_nodes` and `slow_nodes`",
                node.node,
                node.evidence.join("; ")
            )));
        }
        let fast = ids(&topology, |node| !slow.contains(&node.id));
        Self::split(root, &topology, &fast, &slow)
    }

    /// For systems that ignore the kernel's tiers. An empty list stands for the other nodes that
    /// can be of its tier. With both empty, [`Topology::classify`] decides, and the user is asked
    /// where it cannot.
    pub fn choose(root: &Root, fast: &[NodeId], slow: &[NodeId]) -> Result<Self, BackendError> {
        let topology = Topology::read(root)?;
        let classes = topology.classify(root);
        let others = |named: &[NodeId], unfit: &[Class]| -> Vec<NodeId> {
            let fits =
                |node: &&Classified| !named.contains(&node.node) && !unfit.contains(&node.class);
            classes.iter().filter(fits).map(|node| node.node).collect()
        };
        let slow = match (fast, slow) {
            ([], []) => slow_nodes(&topology, &classes)?,
            (_, []) => others(fast, &[Class::Accelerator, Class::Faster]),
            _ => slow.to_vec(),
        };
        let fast = match fast {
            [] => others(&slow, &[Class::Accelerator]),
            _ => fast.to_vec(),
        };
        Self::split(root, &topology, &fast, &slow)
    }

    /// What [`choose`](Self::choose) takes on trust when no nodes are named.
    pub fn assumption(root: &Root) -> Option<String> {
        let classes = Topology::read(root).ok()?.classify(root);
        let assumed = assumed_slow(&classes);
        (!assumed.is_empty()).then(|| {
            format!(
                "nodes {assumed:?} are taken for slow memory only because they have no CPUs: neither \
                 the kernel nor the firmware says what they are. If they are HBM or a GPU's, name \
                 the nodes with `fast_nodes` and `slow_nodes`"
            )
        })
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
                BackendError::spec("each tier needs a node; leave one for the other, and name it in `fast_nodes` or `slow_nodes` if it is HBM or a GPU's")
            })
        };
        Ok(Self {
            fast: describe(fast, slow)?,
            slow: describe(slow, fast)?,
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

/// Before Linux 6.1 and without firmware figures, a node's lack of CPUs is all that there is to go by.
fn assumed_slow(classes: &[Classified]) -> Vec<NodeId> {
    let unheard_of = |node: &&Classified| node.class == Class::Unknown && node.evidence.is_empty();
    let is_needed = classes.iter().all(|node| node.class != Class::Slower);
    let nodes = classes.iter().filter(unheard_of).filter(|_| is_needed);
    nodes.map(|node| node.node).collect()
}

fn slow_nodes(topology: &Topology, classes: &[Classified]) -> Result<Vec<NodeId>, BackendError> {
    let ask = |problem: &str, node: &Classified| {
        BackendError::spec(format!(
            "node {} {problem}: {}; name the nodes with `fast_nodes` and `slow_nodes` in [backend]",
            node.node,
            node.evidence.join("; ")
        ))
    };
    if let Some(node) = classes.iter().find(|node| node.class == Class::Disputed) {
        return Err(ask("may be slower or faster than DRAM", node));
    }
    let slower = classes.iter().filter(|node| node.class == Class::Slower);
    let mut slow: Vec<NodeId> = slower.map(|node| node.node).collect();
    slow.extend(assumed_slow(classes));
    match classes.iter().find(|node| node.class != Class::Dram) {
        _ if !slow.is_empty() => Ok(slow),
        Some(node) if node.class == Class::Faster => Err(ask("is faster than DRAM", node)),
        Some(node) => Err(ask("has no CPUs, but is not known to be slow memory", node)),
        None => Err(one_tier(
            topology,
            classes,
            "add a slow node, or name one with `slow_nodes` in [backend]",
        )),
    }
}

fn one_tier(topology: &Topology, classes: &[Classified], fix: &str) -> BackendError {
    let nodes = ids(topology, |_| true);
    let mut reason = format!("this host has only one memory tier (nodes {nodes:?})");
    if let Some(node) = classes.iter().find(|node| node.class == Class::Faster) {
        reason = format!(
            "this host has no tier below DRAM, and node {} is faster",
            node.node
        );
    }
    let fix = format!("{fix}; kind = \"zswap\" and kind = \"sim\" need no second tier");
    BackendError::not_ready(reason, fix)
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
