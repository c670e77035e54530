//! Where the hot pages of `gups` are, and on which tier its updates fall.
//!
//! In a virtual machine both nodes are equally fast, so run time says nothing about placement.

use std::fs;
use std::path::Path;

use serde::{Deserialize, Serialize};
use tiertune_probes::Root;
use tiertune_probes::pages::{THIS_PROCESS, nodes_of};
use tiertune_probes::topology::{NodeId, Topology};

use super::Error;

/// How well a run's pages were placed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Placement {
    /// The share of the updates that fell on slow-tier pages, from a sample.
    pub slow_share: f64,
    /// The share of the hot pages in the fast tier at the end of the first half.
    pub hot_fast_share_first: f64,
    /// The same at the end of the run.
    pub hot_fast_share: f64,
    /// Without any, the shares say nothing.
    pub slow_nodes: usize,
}

/// The contents of the file that the option `hot_pages` names.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct HotPages {
    /// Of this format.
    pub version: u32,
    pub pid: u32,
    pub page_size: u64,
    /// The table's first address.
    pub start: u64,
    /// The address after the table.
    pub end: u64,
    /// How often the hot set has moved so far.
    pub moves: u32,
    /// The address of each hot page, ascending.
    pub hot: Vec<u64>,
}

impl HotPages {
    pub(super) const VERSION: u32 = 1;

    /// Replaces the file in one step, so that a reader never sees half of it.
    pub(super) fn write(&self, path: &Path) -> Result<(), Error> {
        let write = || {
            let json = serde_json::to_vec(self)?;
            // Renaming would replace a device, a pipe or a link rather than write to it.
            if path.symlink_metadata().is_ok_and(|found| !found.is_file()) {
                return fs::write(path, json);
            }
            let draft = path.with_added_extension(format!("{}.tmp", self.pid));
            fs::write(&draft, json)?;
            fs::rename(draft, path)
        };
        write().map_err(|cause| Error::Write {
            path: path.to_owned(),
            cause,
        })
    }
}

/// Tells the host's slow nodes from its fast ones.
pub(super) struct Tiers {
    pub slow: Vec<NodeId>,
}

impl Tiers {
    pub fn of_host() -> Result<Self, Error> {
        let topology = Topology::read(&Root::from_env()).map_err(Error::Topology)?;
        let slow = topology.fast_and_slow().map(|(fast, slow)| {
            let nodes = topology.memory_nodes().filter(|node| node.id != fast.id);
            nodes
                .filter(|node| node.id == slow.id || node.tier > fast.tier || node.cpus.is_empty())
                .map(|node| node.id)
                .collect()
        });
        Ok(Self {
            slow: slow.unwrap_or_default(),
        })
    }

    /// How many of the addresses lie on a slow node, and how many on a fast one. A page that is
    /// swapped out or being moved is on neither.
    pub fn count(&self, addresses: &[u64]) -> Result<(usize, usize), Error> {
        let nodes = nodes_of(THIS_PROCESS, addresses).map_err(Error::Nodes)?;
        let resident = || nodes.iter().flatten();
        let slow = resident().filter(|node| self.slow.contains(node)).count();
        Ok((slow, resident().count() - slow))
    }
}
