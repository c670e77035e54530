//! Facts about the machine that runs the trials, for the record.

mod environment;

pub use environment::Environment;
use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::topology::Topology;

/// A fact that the host does not give is left empty.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct HostFacts {
    pub name: String,
    pub kernel: String,
    pub processor: String,
    pub cpus: usize,
    /// Whether the processor says that it runs under a hypervisor.
    pub is_virtual: bool,
    pub nodes: Vec<NodeFacts>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NodeFacts {
    pub id: u32,
    pub size: Bytes,
    pub cpus: usize,
    pub tier: Option<u32>,
}

fn text(root: &Root, path: &str) -> String {
    root.read(path).unwrap_or_default().trim().to_owned()
}

impl HostFacts {
    pub fn read(root: &Root) -> Self {
        let cpuinfo = text(root, "/proc/cpuinfo");
        let field = |name: &str| {
            let mut fields = cpuinfo.lines().filter_map(|line| line.split_once(':'));
            fields
                .find(|(key, _)| key.trim() == name)
                .map_or("", |(_, value)| value.trim())
        };
        let nodes = Topology::read(root)
            .map(|topology| topology.nodes)
            .unwrap_or_default();
        Self {
            name: Identity::read(root).name,
            kernel: text(root, "/proc/sys/kernel/osrelease"),
            processor: field("model name").to_owned(),
            cpus: std::thread::available_parallelism().map_or(1, usize::from),
            is_virtual: field("flags").split(' ').any(|flag| flag == "hypervisor"),
            nodes: nodes
                .iter()
                .map(|node| NodeFacts {
                    id: node.id,
                    size: node.size,
                    cpus: node.cpus.len(),
                    tier: node.tier,
                })
                .collect(),
        }
    }
}

/// Which host this is, and which boot of it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    pub name: String,
    pub boot_id: String,
}

impl Identity {
    pub fn read(root: &Root) -> Self {
        let host_name = || {
            nix::unistd::gethostname()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned()
        };
        Self {
            name: std::env::var("SLURMD_NODENAME").unwrap_or_else(|_| host_name()),
            boot_id: text(root, "/proc/sys/kernel/random/boot_id"),
        }
    }
}
