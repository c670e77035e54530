//! The kernel's own tiering: promotion by NUMA balancing, demotion by reclaim, and interleaving.

mod plan;

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_probes::pages::page_size;
use tiertune_probes::topology::Topology;
use tiertune_probes::vmstat::Vmstat;
use tiertune_search::{Config, Space};
use tiertune_workloads::process::{Job, MemoryPolicy};

use crate::host::{
    Cgroup, Driver, FastSize, Host, Layout, LeftOut, Mechanism, Moved, Pending, Plan, Ratio, Step,
    revive_kswapd,
};
use crate::sim::Policy;
use crate::{Backend, BackendError, Context, System, knobs};
pub(crate) use plan::{BALANCING, DEMOTION, plan};
use plan::{FILES, SCANNER, SCANNER_FILES, WEIGHTS, interleaves};

/// `[backend]` with `kind = "linux"`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {
    pub ratio: Option<Ratio>,
    pub fast_size: Option<Bytes>,
}

impl System for Spec {
    fn space(&self) -> Result<Space, BackendError> {
        Ok(knobs::linux::space()?)
    }

    fn open(&self, context: &Context) -> Result<Box<dyn Backend>, BackendError> {
        let host = &context.host;
        let FastSize(fast_size) = FastSize::of_spec(self.ratio, self.fast_size, &context.workload)?;
        let layout = Layout {
            fast_size,
            ..Layout::from_kernel_tiers(&host.root)?
        };
        if let Some(path) = [BALANCING, DEMOTION]
            .into_iter()
            .find(|path| !host.has_setting(path))
        {
            return Err(BackendError::not_ready(
                format!("this kernel has no {path}"),
                "use one built with CONFIG_NUMA_BALANCING and CONFIG_MIGRATION",
            ));
        }
        // Some kernels name the file after a C macro that `auto` expands to.
        let names = ["auto", "__auto_type"].map(|name| format!("{WEIGHTS}/{name}"));
        let auto_weights = names.into_iter().find(|path| host.has_setting(path));
        let linux = Linux {
            left_out: left_out(host, auto_weights.as_deref())?,
            auto_weights,
            host: host.clone(),
        };
        Driver::open(linux, context, layout)
    }
}

fn left_out(host: &Host, auto_weights: Option<&str>) -> Result<Vec<LeftOut>, BackendError> {
    let mut groups = Vec::new();
    let mut leave_out = |knobs: Vec<&'static str>, reason: String| {
        groups.extend((!knobs.is_empty()).then_some(LeftOut { knobs, reason }));
    };
    let missing = |(_, file): &(&str, &str)| !host.has_setting(&format!("{SCANNER}/{file}"));
    leave_out(
        SCANNER_FILES
            .into_iter()
            .filter(missing)
            .map(|(knob, _)| knob)
            .collect(),
        format!(
            "{SCANNER} is not there; it needs `mount -t debugfs none /sys/kernel/debug` and a \
             kernel that is not locked down"
        ),
    );
    for (knob, path, _) in FILES
        .into_iter()
        .filter(|(_, path, _)| !host.has_setting(path))
    {
        leave_out(vec![knob], format!("this kernel has no {path}"));
    }

    let interleave = vec!["interleave", "fast_weight", "slow_weight"];
    if !host.root.exists(WEIGHTS) {
        leave_out(interleave, "weighted interleave needs Linux 6.9".to_owned());
    } else if let Some(path) = auto_weights
        && Pending::read(host)?.original(path)? == "true"
        && Topology::read(&host.root)?
            .nodes
            .iter()
            .all(|node| node.performance.is_none())
    {
        // Writing a weight ends automatic weights, and the kernel needs bandwidths to resume them.
        let reason = format!("{path} could not be put back; write false to it to allow them");
        leave_out(interleave, reason);
    }
    Ok(groups)
}

struct Linux {
    host: Host,
    left_out: Vec<LeftOut>,
    /// The switch for automatic interleave weights (Linux 6.16).
    auto_weights: Option<String>,
}

impl Mechanism for Linux {
    const POLICY: Option<Policy> = Some(Policy::Linux);

    fn space(&self) -> Result<Space, BackendError> {
        Ok(knobs::linux::space()?)
    }

    fn left_out(&self) -> &[LeftOut] {
        &self.left_out
    }

    fn plan(&self, layout: &Layout, config: &Config, _: Cgroup) -> Result<Plan, BackendError> {
        let mut plan = plan(layout, config)?;
        if let Some(path) = self.auto_weights.clone().filter(|_| interleaves(config)) {
            plan.steps.insert(0, Step::Keep(path));
        }
        // The kernel forgets the hot threshold that it has adapted only when promotion is
        // switched on anew.
        if config.bool("promotion").unwrap_or(false) {
            plan.steps.insert(0, Step::set(BALANCING, 0));
        }
        Ok(plan)
    }

    fn prepare(&self, layout: &Layout, config: &Config, job: &mut Job) {
        // A stand-in root's nodes are not this machine's.
        if !self.host.root.is_real() {
            return;
        }
        if interleaves(config) {
            let nodes = layout.nodes().map(|node| node.id).collect();
            job.memory_policy = Some(MemoryPolicy::WeightedInterleave(nodes));
        }
        revive_kswapd(&self.host.root);
    }

    fn moved(&self, _: &Layout) -> Result<Moved, BackendError> {
        let counters = Vmstat::read(&self.host.root)?;
        let bytes = |pages: Option<u64>| Bytes(pages.unwrap_or(0).saturating_mul(page_size()));
        Ok(Moved {
            promoted: bytes(counters.get("pgpromote_success")),
            demoted: bytes(counters.sum_of_prefix("pgdemote_")),
        })
    }
}
