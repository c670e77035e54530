//! Compressed memory as the slow tier. A cgroup's limit is the fast tier.

mod knobs;
mod plan;
mod survey;

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::pages::page_size;
use tiertune_probes::vmstat::Vmstat;
use tiertune_search::{Config, Space};

use crate::host::{Cgroup, Driver, FastSize, Layout, LeftOut, Mechanism, Moved, Plan, Ratio};
use crate::sim::Policy;
use crate::{Backend, BackendError, Context, Outcome, Status, System};
use plan::ENABLED;
pub(crate) use plan::plan;

/// `[backend]` with `kind = "zswap"`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {
    pub ratio: Option<Ratio>,
    pub fast_size: Option<Bytes>,
}

impl System for Spec {
    fn space(&self) -> Result<Space, BackendError> {
        Ok(knobs::space()?)
    }

    fn open(&self, context: &Context) -> Result<Box<dyn Backend>, BackendError> {
        let root = &context.host.root;
        let FastSize(fast_size) = FastSize::of_spec(self.ratio, self.fast_size, &context.workload)?;
        if !root.exists(ENABLED) {
            let reason = format!("this kernel has no {ENABLED}");
            return Err(BackendError::not_ready(
                reason,
                "use one built with CONFIG_ZSWAP",
            ));
        }
        // The first line is a heading.
        if root.read("/proc/swaps")?.lines().count() < 2 {
            return Err(BackendError::not_ready(
                "zswap works in front of a swap device, and this host has none",
                "add one with mkswap and swapon",
            ));
        }
        Cgroup::check_support(root)?;
        let mut survey = survey::survey(&context.host)?;
        let unlimited =
            "without `ratio` or `fast_size`, nothing is compressed until the host is full";
        survey
            .notices
            .extend(fast_size.is_none().then(|| unlimited.to_owned()));
        let zswap = Zswap {
            root: root.clone(),
            survey,
        };
        let layout = Layout {
            fast_size,
            ..Layout::default()
        };
        Driver::open(zswap, context, layout)
    }
}

struct Zswap {
    root: Root,
    survey: survey::Survey,
}

impl Mechanism for Zswap {
    const POLICY: Option<Policy> = None;

    fn space(&self) -> Result<Space, BackendError> {
        Ok(self.survey.space.clone())
    }

    fn left_out(&self) -> &[LeftOut] {
        &self.survey.left_out
    }

    fn notices(&self) -> Vec<String> {
        self.survey.notices.clone()
    }

    fn plan(&self, layout: &Layout, config: &Config, cgroup: Cgroup) -> Result<Plan, BackendError> {
        plan(layout, config, cgroup)
    }

    fn moved(&self, _: &Layout) -> Result<Moved, BackendError> {
        let counters = Vmstat::read(&self.root)?;
        let bytes = |names: [&str; 2]| {
            let pages = names.iter().filter_map(|name| counters.get(name));
            Bytes(
                pages
                    .fold(0, u64::saturating_add)
                    .saturating_mul(page_size()),
            )
        };
        Ok(Moved {
            promoted: bytes(["zswpin", "pswpin"]),
            demoted: bytes(["zswpout", "pswpout"]),
        })
    }

    fn review(&self, outcome: &mut Outcome) {
        let events = self
            .root
            .read(Cgroup::Trial.file("memory.events"))
            .unwrap_or_default();
        // A script may lose its server this way, and still print a figure and succeed.
        if Vmstat::parse(&events)
            .get("oom_kill")
            .is_some_and(|kills| kills > 0)
            && outcome.status != Status::Interrupted
        {
            outcome.status = Status::Failed;
            outcome.reason =
                Some("the fast tier's limit made the kernel kill a process".to_owned());
        }
    }
}
