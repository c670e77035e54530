//! Memtis: a patched kernel with knobs in sysfs, a cgroup for the workload, and a launcher.

mod sampler;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::topology::{NodeId, Topology, read_list};
use tiertune_probes::vmstat::Vmstat;
use tiertune_search::{Config, Space};
use tiertune_workloads::process::Job;

use crate::host::{
    Cgroup, Driver, FastSize, Journal, Layout, Mechanism, Moved, Plan, Ratio, Step, Values,
};
use crate::sim::Policy;
use crate::{Backend, BackendError, Context, Outcome, System, Workload, knobs};
use sampler::Sampler;
pub(crate) use sampler::find_program;

const HTMM: &str = "/sys/kernel/mm/htmm";
const SAMPLE_RATE: &str = "/proc/sys/kernel/perf_event_max_sample_rate";
const SAMPLING_TIME: &str = "/proc/sys/kernel/perf_cpu_time_max_percent";
/// What Memtis's own run script sets besides its knobs.
const CONDITIONS: [(&str, &str); 4] = [
    ("/proc/sys/kernel/numa_balancing", "0"),
    (SAMPLE_RATE, "100000"),
    ("/sys/kernel/mm/transparent_hugepage/enabled", "always"),
    ("/sys/kernel/mm/transparent_hugepage/defrag", "always"),
];
/// The words that `htmm_mode` shows for the numbers that it takes.
const MODES: [&str; 4] = ["[NO MIG", "[BASELINE", "[HUGEPAGE_OPT-", "[HUGEPAGE_OPT_V2"];
const FULL_MODE: &str = "2";
const SAMPLED_CPUS: usize = 20;
const PAGE: u64 = 4096;

/// `[backend]` with `kind = "memtis"`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {
    pub ratio: Option<Ratio>,
    pub fast_size: Option<Bytes>,
    /// The node whose use is limited to the fast size.
    pub fast_node: NodeId,
    /// Memtis's CXL emulation, in which node 0 is fast and node 1 slow.
    pub cxl: bool,
    /// Memtis's `launch_bench_nopid`, if it is not on the `PATH`.
    pub launcher: Option<PathBuf>,
}

impl System for Spec {
    fn space(&self) -> Result<Space, BackendError> {
        Ok(knobs::memtis::space()?)
    }

    fn open(&self, context: &Context) -> Result<Box<dyn Backend>, BackendError> {
        let root = &context.host.root;
        let FastSize(fast_size) = FastSize::of_spec(self.ratio, self.fast_size, &context.workload)?;
        if self.cxl && self.fast_node != 0 {
            return Err(BackendError::spec(
                "with `cxl`, Memtis's fast node is 0; remove `fast_node`",
            ));
        }
        // This comes first: on other kernels the launcher's system calls mean something else.
        if !root.exists(HTMM) {
            return Err(BackendError::not_ready(
                format!("this kernel has no {HTMM}"),
                "boot Memtis's patched Linux 5.15, built with CONFIG_HTMM",
            ));
        }
        let nodes: Vec<_> = Topology::read(root)?
            .memory_nodes()
            .map(|node| node.id)
            .collect();
        if nodes.len() < 2 || !nodes.contains(&self.fast_node) {
            return Err(BackendError::not_ready(
                format!(
                    "Memtis needs memory on node {} and another, and has {nodes:?}",
                    self.fast_node
                ),
                "bring the slow memory online as a node, or set `fast_node`",
            ));
        }
        Cgroup::check_support(root)?;
        let memtis = Memtis {
            spec: self.clone(),
            root: root.clone(),
            workload: context.workload.clone(),
            limited: fast_size.is_some(),
        };
        // Memtis limits the fast tier itself, so there are no nodes to hold.
        let layout = Layout {
            fast_size,
            ..Layout::default()
        };
        Driver::open(memtis, context, layout)
    }
}

struct Memtis {
    spec: Spec,
    root: Root,
    workload: Workload,
    limited: bool,
}

impl Memtis {
    fn has_file(&self, name: &str) -> bool {
        self.root.exists(format!("{HTMM}/{name}"))
    }

    fn launcher(&self) -> Result<PathBuf, BackendError> {
        sampler::find_launcher(self.spec.launcher.as_deref(), &self.workload)
    }

    fn present_knobs(&self) -> Result<Space, BackendError> {
        let mut knobs = self.spec.space()?.knobs().to_vec();
        knobs.retain(|knob| self.has_file(&knob.name));
        Ok(Space::new(knobs, Vec::new())?)
    }

    /// The kernel refuses any sample rate while its limit on sampling time is off.
    fn takes_sample_rate(&self) -> bool {
        !matches!(self.root.parse::<u32>(SAMPLING_TIME), Ok(0 | 100))
    }

    fn mode_step(&self) -> Result<Step, BackendError> {
        let path = format!("{HTMM}/htmm_mode");
        let shown = self.root.read(&path)?;
        let number = MODES.iter().position(|mode| shown.contains(mode));
        Ok(Step::Replace {
            path,
            before: number.map_or(shown, |number| number.to_string()),
            value: FULL_MODE.to_owned(),
        })
    }
}

impl Mechanism for Memtis {
    const POLICY: Option<Policy> = Some(Policy::Memtis);

    /// The sampler is checked here and not on opening, since `apply` does without it.
    fn space(&self) -> Result<Space, BackendError> {
        self.launcher()?;
        sampler::check_free(&self.root)?;
        self.present_knobs()
    }

    fn notices(&self) -> Vec<String> {
        let all = self.spec.space().map(|space| space.knobs().to_vec());
        let absent = all
            .into_iter()
            .flatten()
            .filter(|knob| !self.has_file(&knob.name));
        let mut notices: Vec<_> = absent
            .map(|knob| format!("leaving out `{}`: {HTMM} has no such file", knob.name))
            .collect();
        if !self.limited {
            notices
                .push("without `ratio` or `fast_size`, the workload may fill the fast node".into());
        }
        let cpus = read_list(&self.root, "/sys/devices/system/cpu/online");
        if cpus.is_ok_and(|cpus| cpus.len() > SAMPLED_CPUS) {
            notices.push("Memtis samples only CPUs 0 to 19; keep the workload on them".into());
        }
        notices
    }

    fn plan(&self, layout: &Layout, config: &Config, cgroup: Cgroup) -> Result<Plan, BackendError> {
        // Among other things, this keeps a period of 0 from the kernel, which would divide by it.
        let space = self.present_knobs()?;
        let values = Values::check(&space, layout, config)?;
        let mut plan = Plan::default();
        for (path, value) in CONDITIONS {
            if self.root.exists(path) && (path != SAMPLE_RATE || self.takes_sample_rate()) {
                plan.set(path, value);
            }
        }
        plan.steps.push(self.mode_step()?);
        if self.spec.cxl || self.has_file("htmm_cxl_mode") {
            let state = if self.spec.cxl { "enabled" } else { "disabled" };
            plan.set(format!("{HTMM}/htmm_cxl_mode"), state);
        }
        // All are written in every trial, since the kernel zeroes `htmm_thres_split` by itself.
        for knob in space.knobs() {
            let value = config.get(&knob.name).unwrap_or(&knob.default);
            plan.set(format!("{HTMM}/{}", knob.name), value);
        }
        plan.confine(cgroup);
        plan.set(cgroup.file("memory.htmm_enabled"), "enabled");
        if let Some(Bytes(size)) = values.fast_size {
            plan.set(
                cgroup.file(&format!("memory.max_at_node{}", self.spec.fast_node)),
                size,
            );
        }
        plan.advice
            .push("start the workload through Memtis's launch_bench".to_owned());
        Ok(plan)
    }

    fn run(
        &self,
        _: &Layout,
        _: &Config,
        workload: &Workload,
        job: &Job,
        _: &mut Journal,
    ) -> Result<Outcome, BackendError> {
        let mut sampler = Sampler::start(&self.launcher()?, &self.root)?;
        let mut outcome = workload.run(job)?;
        if !sampler.is_alive() {
            outcome.fail("Memtis's launcher ended before the workload did");
        }
        Ok(outcome)
    }

    fn moved(&self, _: &Layout) -> Result<Moved, BackendError> {
        let counters = Vmstat::read(&self.root)?;
        let bytes = |name| Bytes(counters.get(name).unwrap_or(0).saturating_mul(PAGE));
        Ok(Moved {
            promoted: bytes("htmm_nr_promoted"),
            demoted: bytes("htmm_nr_demoted"),
        })
    }
}
