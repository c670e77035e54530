//! Memtis: a patched kernel with knobs in sysfs, a cgroup for the workload, and a launcher.

mod sampler;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::topology::{NodeId, Topology, read_list};
use tiertune_probes::vmstat::Vmstat;

use crate::binding::{BoundKnob, Knobs};
use crate::host::{Cgroup, Ratio, Write};
use crate::mechanism::{Declaration, Mechanism, Moved, Prepared, Scene};
use crate::plan::Plan;
use crate::site::Site;
use crate::{BackendError, Trial, Workload, knobs};
use sampler::Sampler;
pub(crate) use sampler::find_program;

const HTMM: &str = "/sys/kernel/mm/htmm";
const MODE: &str = "/sys/kernel/mm/htmm/htmm_mode";
const CXL_MODE: &str = "/sys/kernel/mm/htmm/htmm_cxl_mode";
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
const COUNTERS: [&str; 2] = ["htmm_nr_promoted", "htmm_nr_demoted"];
const FULL_MODE: &str = "2";
const SAMPLED_CPUS: usize = 20;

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

impl Spec {
    fn check_host(&self, root: &Root) -> Result<(), BackendError> {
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
        Cgroup::check_support(root)
    }
}

impl Declaration for Spec {
    fn knobs(&self) -> Result<Knobs, BackendError> {
        let bound = |knob: &tiertune_search::Knob| {
            BoundKnob::file(knob.clone(), format!("{HTMM}/{}", knob.name))
        };
        let list: Vec<_> = knobs::memtis::space()?.knobs().iter().map(bound).collect();
        Ok(list.into())
    }

    fn open(&self, site: &mut Site, knobs: &mut Knobs) -> Result<Box<dyn Mechanism>, BackendError> {
        site.limit(self.ratio, self.fast_size)?;
        if self.cxl && self.fast_node != 0 {
            return Err(BackendError::spec(
                "with `cxl`, Memtis's fast node is 0; remove `fast_node`",
            ));
        }
        // Until its run script has set them, the kernel's values are not those that Memtis runs
        // with, and a period of 0 would make it divide by zero.
        for (bound, declared) in knobs.list.iter_mut().zip(self.knobs()?.list) {
            (bound.knob, bound.file) = (declared.knob, declared.file);
        }
        site.notices.clear();
        let conditions = CONDITIONS.map(|(path, _)| path);
        for path in conditions
            .into_iter()
            .chain([MODE, CXL_MODE, SAMPLING_TIME])
        {
            site.found(path);
        }
        if let Some(root) = site.root() {
            self.check_host(root)?;
            let counters = Vmstat::read(root).unwrap_or_default();
            let absent = COUNTERS.iter().filter(|name| counters.get(name).is_none());
            site.notices.extend(absent.map(|name| {
                format!("/proc/vmstat has no {name}, so those moves are not measured")
            }));
            let cpus = read_list(root, "/sys/devices/system/cpu/online");
            if cpus.is_ok_and(|cpus| cpus.len() > SAMPLED_CPUS) {
                let notice = "Memtis samples only CPUs 0 to 19; keep the workload on them";
                site.notices.push(notice.into());
            }
        }
        if !site.is_limited() {
            let notice = "without `ratio` or `fast_size`, the workload may fill the fast node";
            site.notices.push(notice.into());
        }
        let here = site.here;
        Ok(Box::new(Memtis {
            spec: self.clone(),
            here: here.map(|here| (here.host.root.clone(), here.subject.workload().clone())),
        }))
    }
}

struct Memtis {
    spec: Spec,
    here: Option<(Root, Workload)>,
}

impl Memtis {
    fn launcher(&self, workload: &Workload) -> Result<PathBuf, BackendError> {
        sampler::find_launcher(self.spec.launcher.as_deref(), workload)
    }

    /// The number that puts `htmm_mode` back as it is now.
    fn present_mode(&self, scene: &Scene) -> Option<String> {
        let shown = match &self.here {
            Some((root, _)) => root.read(MODE).ok()?,
            None => scene.found(MODE)?.to_owned(),
        };
        let number = MODES.iter().position(|mode| shown.contains(mode));
        number.map(|number| number.to_string())
    }
}

impl Mechanism for Memtis {
    fn plan(&self, scene: &Scene, plan: &mut Plan) -> Result<(), BackendError> {
        // The kernel refuses any sample rate while its limit on sampling time is off.
        let takes_sample_rate = !matches!(scene.found(SAMPLING_TIME), Some("0" | "100"));
        for (path, value) in CONDITIONS {
            if scene.found(path).is_some() && (path != SAMPLE_RATE || takes_sample_rate) {
                plan.set(path, value);
            }
        }
        plan.write(Write {
            undo: self.present_mode(scene),
            ..Write::new(MODE, FULL_MODE)
        });
        if self.spec.cxl || scene.found(CXL_MODE).is_some() {
            plan.set(CXL_MODE, if self.spec.cxl { "enabled" } else { "disabled" });
        }
        // All are written in every trial, since the kernel zeroes `htmm_thres_split` by itself.
        scene.write_knobs(plan);
        plan.confine(scene.group);
        plan.set(scene.group.file("memory.htmm_enabled"), "enabled");
        if let Some(Bytes(size)) = scene.fast_size {
            let limit = format!("memory.max_at_node{}", self.spec.fast_node);
            plan.set(scene.group.file(&limit), size);
        }
        let advice = "start the workload through Memtis's launch_bench";
        plan.advice.push(advice.to_owned());
        Ok(())
    }

    fn check_trials(&self) -> Result<(), BackendError> {
        self.here.iter().try_for_each(|(root, workload)| {
            self.launcher(workload)?;
            sampler::check_free(root)
        })
    }

    fn prepare(&self, _: &Scene, _: &Trial) -> Result<Prepared, BackendError> {
        let Some((root, workload)) = &self.here else {
            return Ok(Prepared::Ready);
        };
        let sampler = Sampler::start(&self.launcher(workload)?, root)?;
        Ok(Prepared::With(Box::new(sampler)))
    }

    fn moved(&self, root: &Root, _: &Plan) -> Result<Option<Moved>, BackendError> {
        let counters = Vmstat::read(root)?;
        let [promoted, demoted] = COUNTERS.map(|name| counters.get(name));
        Ok(Some(Moved::of_pages(promoted, demoted)))
    }
}
