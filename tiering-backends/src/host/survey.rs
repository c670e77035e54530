//! What plans need to know of a host.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use serde::{Deserialize, Serialize};
use tiertune_probes::Root;
use tiertune_probes::pages::page_size;
use tiertune_probes::topology::NodeId;

use super::{Feature, Layout};

/// A host's nodes and settings as they were found. A session stores it, so that an export
/// anywhere renders the plan that the trials ran.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Survey {
    pub(crate) layout: Layout,
    /// The text of each file that a mechanism or a knob asked for, and that the host has. A
    /// cgroup's files go by their bare names. The text is empty if only root may read it.
    pub(crate) settings: BTreeMap<String, String>,
    pub(crate) damon: BTreeSet<Feature>,
    /// The probe that the agent watches with.
    pub(crate) probe: Option<tiertune_probes::Kind>,
    /// The page frames that each node's zones span, by which a service knows the same memory map.
    pub(crate) zones: BTreeMap<NodeId, Vec<Range<u64>>>,
    pub(crate) page_size: u64,
    /// From the first to the last physical address of RAM.
    pub(crate) ram: Option<Range<u64>>,
}

impl Survey {
    /// Reads the zones word for word as the exported service does.
    pub(crate) fn note_zones(&mut self, root: &Root) {
        let (mut node, mut spanned) = (None, 0);
        (self.zones, self.page_size) = (BTreeMap::new(), page_size());
        for line in root.read("/proc/zoneinfo").unwrap_or_default().lines() {
            let mut words = line.split_whitespace();
            let (key, value) = (words.next(), words.next().unwrap_or_default());
            match (key, value.parse::<u64>(), node) {
                (Some("Node"), ..) => node = value.trim_end_matches(',').parse().ok(),
                (Some("spanned"), Ok(pages), _) => spanned = pages,
                (Some("start_pfn:"), Ok(first), Some(node)) if spanned > 0 => {
                    let zones = self.zones.entry(node).or_default();
                    zones.push(first..first.saturating_add(spanned));
                }
                _ => {}
            }
        }
    }
}
