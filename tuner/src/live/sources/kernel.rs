//! The kernel's own signs of memory trouble: for the service's cgroup, or else for the whole host.

use procfs::{FromRead, MemoryPressure};
use tiertune_backends::Metrics;
use tiertune_probes::Root;

/// The share of the time in which some task waited for memory, from 0 to 1.
const PRESSURE: &str = "pressure";
/// Pages a second that were needed again after they had been evicted.
const REFAULTS: &str = "refaults";
/// Pages a second that moved between nodes, on the whole host.
const MIGRATIONS: &str = "migrations";
pub const KERNEL_METRICS: [&str; 3] = [PRESSURE, REFAULTS, MIGRATIONS];

const VMSTAT: &str = "/proc/vmstat";

pub struct Kernel {
    root: Root,
    pressure: String,
    refaults: String,
}

impl Kernel {
    /// `cgroup` is a path from the cgroup mount.
    pub fn new(root: &Root, cgroup: Option<&str>) -> Self {
        let file = |own: &str, hosts: &str| match cgroup {
            None | Some("/") => hosts.to_owned(),
            Some(cgroup) => format!("/sys/fs/cgroup{cgroup}/{own}"),
        };
        Self {
            root: root.clone(),
            pressure: file("memory.pressure", "/proc/pressure/memory"),
            refaults: file("memory.stat", VMSTAT),
        }
    }

    /// Counters whose growth in a second is the metric. One that the kernel lacks is absent.
    pub fn counters(&self) -> Metrics {
        let stalled = MemoryPressure::from_file(self.root.path(&self.pressure));
        let counters = [
            (PRESSURE, stalled.ok().map(|it| it.some.total as f64 / 1e6)),
            (REFAULTS, self.sum(&self.refaults, "workingset_refault")),
            (MIGRATIONS, self.sum(VMSTAT, "pgmigrate_success")),
        ];
        let present = |(name, value): (&str, Option<f64>)| Some((name.to_owned(), value?));
        counters.into_iter().filter_map(present).collect()
    }

    /// Why a metric is absent.
    pub fn lack(&self, name: &str) -> String {
        match name {
            PRESSURE => format!(
                "{} cannot be read; boot the kernel with psi=1",
                self.pressure
            ),
            REFAULTS => format!(
                "{} has no refaults; enable the memory controller",
                self.refaults
            ),
            _ => format!("{VMSTAT} has no pgmigrate_success, so this kernel moves no pages"),
        }
    }

    /// Since Linux 5.9, refaults of anonymous and of file pages are two lines.
    fn sum(&self, file: &str, prefix: &str) -> Option<f64> {
        let text = self.root.read(file).ok()?;
        let lines = text.lines().filter(|line| line.starts_with(prefix));
        let values = lines.filter_map(|line| line.split_once(' ')?.1.parse::<f64>().ok());
        values.reduce(|sum, value| sum + value)
    }
}
