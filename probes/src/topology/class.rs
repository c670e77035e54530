//! Which nodes hold slow memory. Having no CPUs does not make a node slow: HBM and the memory of
//! a GPU have none either. Three witnesses are heard: the kernel's tiers, the firmware's figures,
//! and the device that the memory belongs to.

use std::fs;

use serde::Serialize;

use super::{NODES, Node, NodeId, Performance, Topology, ram, read_list};
use crate::Root;

/// Firmware figures closer than this factor count as equal.
const MARGIN: f64 = 1.2;
/// HBM's latency is about 1.2 times DRAM's. Beyond this, bandwidth no longer makes up for it.
const HBM_LATENCY: f64 = 1.5;

/// What a node's memory is, beside the DRAM at the CPUs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Class {
    /// It has CPUs.
    Dram,
    Slower,
    Faster,
    /// It belongs to a GPU or the like, whose own work needs it.
    Accelerator,
    /// The witnesses disagree.
    Disputed,
    /// Nothing tells it from DRAM.
    Unknown,
}

/// A node's class with the facts that led to it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Classified {
    pub node: NodeId,
    pub class: Class,
    pub evidence: Vec<String>,
}

/// What one witness says, and its words.
type Testimony = Option<(Class, String)>;

impl Topology {
    /// The class of each node that has memory.
    pub fn classify(&self, root: &Root) -> Vec<Classified> {
        let classify = |node: &Node| {
            if !node.cpus.is_empty() {
                let (class, evidence) = (Class::Dram, Vec::new());
                return (class, evidence);
            }
            let witnesses = [
                self.by_tier(node),
                self.by_firmware(node),
                self.by_device(root, node),
            ];
            let (classes, evidence): (Vec<_>, _) = witnesses.into_iter().flatten().unzip();
            (agreed(&classes), evidence)
        };
        let nodes = self.memory_nodes().map(|node| {
            let (class, evidence) = classify(node);
            Classified {
                node: node.id,
                class,
                evidence,
            }
        });
        nodes.collect()
    }

    fn dram(&self) -> impl Iterator<Item = &Node> {
        self.memory_nodes().filter(|node| !node.cpus.is_empty())
    }

    fn by_tier(&self, node: &Node) -> Testimony {
        let tiers = || self.dram().filter_map(|node| node.tier);
        let (tier, fastest, slowest) = (node.tier?, tiers().min()?, tiers().max()?);
        let (class, place) = match tier {
            _ if tier > slowest => (Class::Slower, "a slower tier than DRAM"),
            _ if tier < fastest => (Class::Faster, "a faster tier than DRAM"),
            _ => (Class::Unknown, "DRAM's tier"),
        };
        Some((class, format!("the kernel puts it in {place}")))
    }

    pub(super) fn by_firmware(&self, node: &Node) -> Testimony {
        let figures = |of: Performance| {
            [
                of.read_latency_ns.or(of.write_latency_ns),
                of.read_mib_per_s.or(of.write_mib_per_s),
            ]
        };
        let own = figures(node.performance?);
        let dram = figures(self.dram().find_map(|node| node.performance)?);
        let [latency, bandwidth] = [0, 1].map(|at| Some(own[at]? as f64 / dram[at]? as f64));
        let named = [(latency, "latency"), (bandwidth, "bandwidth")].into_iter();
        let words: Vec<String> = named
            .filter_map(|(ratio, name)| Some(format!("{:.1} times DRAM's {name}", ratio?)))
            .collect();
        let (latency, bandwidth) = (latency.unwrap_or(1.0), bandwidth.unwrap_or(1.0));
        let is_better = bandwidth >= MARGIN || latency <= 1.0 / MARGIN;
        let most_latency = if is_better { HBM_LATENCY } else { MARGIN };
        let is_worse = latency >= most_latency || bandwidth <= 1.0 / MARGIN;
        let class = match (is_better, is_worse) {
            (true, true) => Class::Disputed,
            (true, false) => Class::Faster,
            (false, true) => Class::Slower,
            (false, false) => Class::Unknown,
        };
        (!words.is_empty()).then(|| {
            (
                class,
                format!("the firmware states {}", words.join(" and ")),
            )
        })
    }

    fn by_device(&self, root: &Root, node: &Node) -> Testimony {
        if belongs_to_accelerator(root, node) {
            let words = "it belongs to a GPU or another accelerator";
            return Some((Class::Accelerator, words.to_owned()));
        }
        let device = self.dax.iter().find(|device| {
            device.target_node == Some(node.id) && device.driver.as_deref() == Some("kmem")
        })?;
        let name = &device.name;
        let link = fs::read_link(root.path(format!("/sys/bus/dax/devices/{name}")));
        let parents = link.unwrap_or_default().to_string_lossy().into_owned();
        // `hmem` is whatever the firmware has set aside for a special purpose, which HBM is too.
        let (class, kind) = if parents.contains("ndbus") {
            (Class::Slower, "persistent memory")
        } else if parents.contains("dax_region")
            || (!parents.contains("hmem") && !self.cxl.is_empty())
        {
            (Class::Slower, "CXL memory")
        } else if parents.contains("hmem") {
            (Class::Unknown, "special-purpose memory, such as HBM or CXL")
        } else {
            (Class::Slower, "a DAX device")
        };
        Some((class, format!("it is {kind} ({name})")))
    }
}

fn agreed(classes: &[Class]) -> Class {
    if classes.contains(&Class::Accelerator) {
        return Class::Accelerator;
    }
    let mut opinions = classes.iter().filter(|&&class| class != Class::Unknown);
    match opinions.next() {
        Some(first) if opinions.all(|other| other == first) => *first,
        Some(_) => Class::Disputed,
        None => Class::Unknown,
    }
}

fn belongs_to_accelerator(root: &Root, node: &Node) -> bool {
    const GPUS: &str = "/proc/driver/nvidia/gpus";
    let initiators = read_list(root, &format!("{NODES}/has_generic_initiator"));
    let is_its_gpu = |gpu: &String| {
        let status = root.read(format!("{GPUS}/{gpu}/numa_status"));
        let status = status.unwrap_or_default();
        let mut nodes = status.lines().filter_map(|line| line.strip_prefix("Node:"));
        nodes.any(|id| id.trim().parse() == Ok(node.id))
    };
    initiators.is_ok_and(|nodes| nodes.contains(&node.id))
        || root.names(GPUS).iter().any(is_its_gpu)
        || ram::is_added_by(root, &node.ram, "NVIDIA")
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use tiertune_input::Bytes;

    use super::*;
    use crate::root::fake;
    use crate::topology::DaxDevice;

    /// Node 0 is DRAM in tier 4, with 100 ns and 200,000 MiB/s.
    fn beside_dram(tier: Option<u32>, figures: Option<(u64, u64)>) -> Topology {
        let node = |id, cpus: &[u32], tier, figures: Option<(u64, u64)>| Node {
            id,
            cpus: cpus.to_vec(),
            size: Bytes::gib(1),
            tier,
            performance: figures.map(|(latency, bandwidth)| Performance {
                read_latency_ns: Some(latency),
                read_mib_per_s: Some(bandwidth),
                ..Performance::default()
            }),
            ram: vec![u64::from(id) << 30..u64::from(id + 1) << 30; 1],
            ..Node::default()
        };
        Topology {
            nodes: vec![
                node(0, &[0], Some(4), Some((100, 200_000))),
                node(1, &[], tier, figures),
            ],
            ..Topology::default()
        }
    }

    #[test]
    fn tiers_and_figures_decide_unless_they_disagree() {
        let (_folder, root) = fake(&[]);
        let (cxl, hbm) = (Some((250, 30_000)), Some((130, 600_000)));
        for (tier, figures, class) in [
            (Some(22), None, Class::Slower),
            (Some(22), cxl, Class::Slower),
            (Some(4), cxl, Class::Slower),
            (None, cxl, Class::Slower),
            (Some(2), None, Class::Faster),
            (Some(4), hbm, Class::Faster),
            (Some(22), hbm, Class::Disputed),
            (Some(2), cxl, Class::Disputed),
            (Some(4), Some((300, 600_000)), Class::Disputed),
            (Some(4), Some((105, 190_000)), Class::Unknown),
            (None, None, Class::Unknown),
        ] {
            let classes = beside_dram(tier, figures).classify(&root);
            let found = (classes[0].class, classes[1].class);
            assert_eq!(found, (Class::Dram, class), "{tier:?} {figures:?}");
        }
    }

    #[test]
    fn a_gpus_memory_is_known_in_three_ways() {
        for file in [
            ("/sys/devices/system/node/has_generic_initiator", "1"),
            (
                "/proc/driver/nvidia/gpus/0009:01:00.0/numa_status",
                "Node: 1\nStatus: online",
            ),
            ("/proc/iomem", "40000000-7fffffff : System RAM (NVIDIA)"),
        ] {
            let (_folder, root) = fake(&[file]);
            let classes = beside_dram(Some(22), None).classify(&root);
            assert_eq!(classes[1].class, Class::Accelerator, "{file:?}");
        }
    }

    #[test]
    fn a_dax_device_is_slow_unless_it_may_be_hbm() {
        for (parents, class) in [
            ("ndbus0/region0/dax0.1", Class::Slower),
            ("root0/decoder0.0/region0/dax_region0", Class::Slower),
            ("platform/hmem.0", Class::Unknown),
        ] {
            let (_folder, root) = fake(&[("/sys/bus/dax/devices/other", "")]);
            let link = root.path("/sys/bus/dax/devices/dax0.0");
            symlink(format!("../../../devices/{parents}/dax0.0"), link).unwrap();
            let mut topology = beside_dram(Some(4), None);
            topology.dax.push(DaxDevice {
                name: "dax0.0".into(),
                size: Bytes::gib(1),
                alignment: None,
                target_node: Some(1),
                driver: Some("kmem".into()),
            });
            assert_eq!(topology.classify(&root)[1].class, class, "{parents}");
        }
    }
}
