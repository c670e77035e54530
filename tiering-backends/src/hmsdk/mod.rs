//! HMSDK's tiering: DAMON demotes cold regions and promotes hot ones, set up through sysfs.

mod import;
mod plan;
mod quantity;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::topology::NodeId;
use tiertune_search::{Config, Space};

use crate::host::{
    Cgroup, Driver, FastSize, Host, Kdamond, Layout, Mechanism, Moved, Pending, Plan, Ratio,
    check_damon_is_free,
};
use crate::linux::BALANCING;
use crate::sim::Policy;
use crate::{Backend, BackendError, Context, System, knobs};
pub use import::Imported;

/// The first release whose DAMON can migrate pages.
const FIRST_RELEASE: (u32, u32) = (6, 11);

/// `[backend]` with `kind = "hmsdk"`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {
    pub ratio: Option<Ratio>,
    pub fast_size: Option<Bytes>,
    pub fast_nodes: Vec<NodeId>,
    pub slow_nodes: Vec<NodeId>,
    /// Moves every process's pages, and not only those of the workload's cgroup.
    pub whole_host: bool,
    /// An HMSDK or damo file whose values become the defaults.
    pub start_from: Option<PathBuf>,
}

impl Spec {
    pub(crate) fn plan(
        &self,
        layout: &Layout,
        config: &Config,
        cgroup: Cgroup,
    ) -> Result<Plan, BackendError> {
        plan::plan(layout, config, (!self.whole_host).then_some(cgroup))
    }
}

impl System for Spec {
    fn space(&self) -> Result<Space, BackendError> {
        Ok(knobs::hmsdk::space()?)
    }

    fn open(&self, context: &Context) -> Result<Box<dyn Backend>, BackendError> {
        let host = &context.host;
        let FastSize(fast_size) = FastSize::of_spec(self.ratio, self.fast_size, &context.workload)?;
        let layout = Layout {
            fast_size,
            ..Layout::choose(&host.root, &self.fast_nodes, &self.slow_nodes)?
        };
        // A spec that contradicts itself is refused before anything else.
        self.plan(&layout, &self.space()?.default_config(), Cgroup::Trial)?;
        if let Some(node) = layout.nodes().find(|node| node.ram.is_empty()) {
            return Err(BackendError::not_ready(
                format!(
                    "the addresses of node {} are in neither sysfs nor /proc/zoneinfo",
                    node.id
                ),
                "leave it out with `fast_nodes` and `slow_nodes`",
            ));
        }
        check_damon_is_free(host)?;
        check_migration(&host.root)?;
        if !self.whole_host {
            Cgroup::check_support(&host.root)?;
        }
        let mut spec = self.clone();
        spec.start_from = spec.start_from.map(|file| context.workload.dir.join(file));
        let host = host.clone();
        Driver::open(Hmsdk { spec, host }, context, layout)
    }
}

/// Tells an old kernel by reading alone. The sure test needs a kdamond, and comes with the first.
fn check_migration(root: &Root) -> Result<(), BackendError> {
    let release = root.read("/proc/sys/kernel/osrelease").unwrap_or_default();
    let mut numbers = release.split(['.', '-']).map(|number| number.parse().ok());
    let version = numbers.next().flatten().zip(numbers.next().flatten());
    // Vendors port the feature to older releases, and the kernel's symbols then show it.
    let lacks_symbol = || {
        let symbols = root.read("/proc/kallsyms");
        symbols.is_ok_and(|symbols| !symbols.contains(" target_nid_store"))
    };
    if version.is_some_and(|version| version < FIRST_RELEASE) && lacks_symbol() {
        return Err(BackendError::not_ready(
            format!("the DAMON of Linux {release} lacks migrate_hot, migrate_cold and target_nid"),
            "boot Linux 6.11 or later",
        ));
    }
    Ok(())
}

struct Hmsdk {
    spec: Spec,
    host: Host,
}

impl Hmsdk {
    /// Not read when the backend is opened, since `apply` works without the file.
    fn imported(&self) -> Result<Option<Imported>, BackendError> {
        self.spec
            .start_from
            .as_deref()
            .map(Imported::read)
            .transpose()
    }
}

impl Mechanism for Hmsdk {
    const POLICY: Option<Policy> = Some(Policy::Hmsdk);

    fn space(&self) -> Result<Space, BackendError> {
        self.imported()?
            .map_or_else(|| self.spec.space(), |imported| Ok(imported.space))
    }

    fn notices(&self) -> Vec<String> {
        let imported = self.imported().ok().flatten();
        let mut notices = imported
            .map(|imported| imported.notices)
            .unwrap_or_default();
        let pending = Pending::read(&self.host);
        let balancing = pending.and_then(|pending| pending.original(BALANCING));
        if balancing.is_ok_and(|mode| mode != "0") {
            notices.push(format!(
                "NUMA balancing is on, and moves pages that are not counted; to tune DAMON alone, \
                 write 0 to {BALANCING}"
            ));
        }
        notices
    }

    fn plan(&self, layout: &Layout, config: &Config, cgroup: Cgroup) -> Result<Plan, BackendError> {
        self.spec.plan(layout, config, cgroup)
    }

    fn moved(&self, layout: &Layout) -> Result<Moved, BackendError> {
        let mut moved = Moved::default();
        for index in 0..layout.nodes().count() {
            let demotes = index < layout.fast.len();
            let total = if demotes {
                &mut moved.demoted
            } else {
                &mut moved.promoted
            };
            total.0 = total
                .0
                .saturating_add(Kdamond::applied(&self.host.root, index)?.0);
        }
        Ok(moved)
    }
}
