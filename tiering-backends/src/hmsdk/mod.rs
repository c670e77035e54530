//! HMSDK's tiering: DAMON demotes cold regions and promotes hot ones, set up through sysfs.

mod import;
mod kernel;
mod plan;
mod quantity;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::damon::STAT_ENABLED;
use tiertune_probes::topology::NodeId;
use tiertune_search::Value;

use crate::binding::{Knobs, Offer};
use crate::host::{Action, Cgroup, Feature, Layout, Monitor, Ratio, check_damon_is_free};
use crate::knobs::hmsdk::*;
use crate::mechanism::{Declaration, Mechanism, Moved, Scene};
use crate::plan::Plan;
use crate::site::{Site, Standing};
use crate::{BackendError, linux};
pub use import::Imported;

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

impl Declaration for Spec {
    fn knobs(&self) -> Result<Knobs, BackendError> {
        let mut knobs = Knobs::from(space()?);
        knobs.extend(extras());
        Ok(knobs)
    }

    fn open(&self, site: &mut Site, knobs: &mut Knobs) -> Result<Box<dyn Mechanism>, BackendError> {
        site.limit(self.ratio, self.fast_size)?;
        site.named_nodes(&self.fast_nodes, &self.slow_nodes)?;
        site.survey.layout.require_nodes()?;
        if self.whole_host && site.is_limited() {
            return Err(BackendError::spec(
                "`whole_host` would demote the memory that is held to limit the fast tier; leave \
                 out either it, or `ratio` and `fast_size`",
            ));
        }
        let mut hmsdk = Hmsdk {
            whole_host: self.whole_host,
            layout: site.survey.layout.clone(),
            start_from: None,
        };
        if site.standing == Standing::Choice {
            knobs.set_default(KERNEL_DEMOTION, false);
        }
        site.found(STAT_ENABLED);
        if let Some(here) = site.here {
            let root = &here.host.root;
            kernel::check_addresses(&hmsdk.layout)?;
            check_damon_is_free(here.host)?;
            site.notices.extend(kernel::check_migration(root)?);
            if !self.whole_host {
                Cgroup::check_support(root)?;
            }
            site.notices.extend(kernel::warn_of_full_node(root, knobs));
            site.survey.damon = Feature::of(root);
            site.survey.note_zones(root);
            let dir = &here.subject.workload().dir;
            hmsdk.start_from = self.start_from.as_ref().map(|file| dir.join(file));
        }
        // `apply` works without the file, so only `check_trials` reports a fault in it.
        if let Ok(Some(imported)) = hmsdk.imported() {
            for knob in imported.space.knobs() {
                for bound in knobs.named(&[&knob.name]) {
                    if bound.offer == Offer::Optional && bound.knob.default != knob.default {
                        bound.offer = Offer::Pinned;
                    }
                    bound.knob = knob.clone();
                }
            }
            site.notices.extend(imported.notices);
        }
        site.notices.extend(kernel::fit(knobs, &site.survey.damon));
        Ok(Box::new(hmsdk))
    }
}

/// `preset = "self-tuned"`: the recipe of damo's `mem_tier.sh`, in which the kernel adjusts the
/// intervals and both quotas.
#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct SelfTuned(Spec);

impl Declaration for SelfTuned {
    fn knobs(&self) -> Result<Knobs, BackendError> {
        let mut knobs = self.0.knobs()?;
        let recipe: [(&str, Value); 13] = [
            (SAMPLE_INTERVAL, 5000.into()),
            (MIN_REGIONS, 10.into()),
            (MAX_REGIONS, 1000.into()),
            (COLD_AGE, 0.into()),
            (APPLY_INTERVAL, 1000.into()),
            (QUOTA_PERIOD, 1000.into()),
            // A whole period, which is no limit.
            (PROMOTE_TIME, 1000.into()),
            (DEMOTE_TIME, 1000.into()),
            (PROMOTE_SIZE, 200.into()),
            (DEMOTE_SIZE, 200.into()),
            (AUTO_INTERVALS, true.into()),
            (PROMOTE_GOAL, NODE_USED.into()),
            (DEMOTE_GOAL, NODE_FREE.into()),
        ];
        for (name, value) in recipe {
            knobs.set_default(name, value);
        }
        knobs.offer(&[APPLY_INTERVAL], Offer::Pinned);
        Ok(knobs)
    }

    fn open(&self, site: &mut Site, knobs: &mut Knobs) -> Result<Box<dyn Mechanism>, BackendError> {
        if self.0.start_from.is_some() && site.standing == Standing::Kind {
            return Err(BackendError::spec(
                "`preset` and `start_from` both give the defaults; leave out one",
            ));
        }
        let spec = Spec {
            start_from: None,
            ..self.0.clone()
        };
        let mechanism = spec.open(site, knobs)?;
        if !site.survey.damon.contains(&Feature::NodeGoal) {
            return Err(BackendError::not_ready(
                format!("this kernel's DAMON cannot aim a quota at {NODE_FREE}"),
                format!("boot Linux {} or later", Feature::NodeGoal.since()),
            ));
        }
        Ok(mechanism)
    }
}

struct Hmsdk {
    whole_host: bool,
    layout: Layout,
    start_from: Option<PathBuf>,
}

impl Hmsdk {
    fn imported(&self) -> Result<Option<Imported>, BackendError> {
        let read = |file: &PathBuf| Imported::read_for(file, &self.layout, self.whole_host);
        self.start_from.as_ref().map(read).transpose()
    }
}

impl Mechanism for Hmsdk {
    fn plan(&self, scene: &Scene, plan: &mut Plan) -> Result<(), BackendError> {
        plan::plan(scene, self.whole_host, plan)
    }

    fn check_trials(&self) -> Result<(), BackendError> {
        self.imported().map(drop)
    }

    fn moved(&self, root: &Root, plan: &Plan) -> Result<Option<Moved>, BackendError> {
        // Reclaim demotes too, where that is switched on.
        let mut moved = Moved {
            demoted: linux::moved(root)?.demoted.or(Some(0)),
            ..Moved::NOTHING
        };
        for (index, monitor) in plan.monitors().iter().enumerate() {
            let (bytes, mut own) = (Some(Monitor::applied(root, index)?.0), Moved::NOTHING);
            match monitor.kdamond.scheme.action {
                Action::MigrateCold(_) => own.demoted = bytes,
                _ => own.promoted = bytes,
            }
            moved = moved.plus(own);
        }
        Ok(Some(moved))
    }
}
