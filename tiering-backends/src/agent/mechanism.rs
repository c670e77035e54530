//! The agent in a trial: a thread beside the workload, with the kernel's own tiering off.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tiertune_probes::{Kind, Root};
use tiertune_workloads::process::MemoryPolicy;

use super::{Agent, Settings, Spec, knobs, probe_kdamond};
use crate::binding::Knobs;
use crate::host::{Cgroup, Layout, Operation, TierNode};
use crate::mechanism::{Companion, Declaration, Mechanism, Moved, Scene};
use crate::plan::Plan;
use crate::site::Site;
use crate::worker::Worker;
use crate::{BackendError, Metrics};

/// Where the exported service keeps the knobs' values.
const KNOBS_FILE: &str = "/run/tiertune-service/knobs.toml";

/// `preset = "arms"`.
#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Arms(Spec);

impl Declaration for Spec {
    fn knobs(&self) -> Result<Knobs, BackendError> {
        Ok(knobs::beside_those_of(crate::knobs::hemem::space()?))
    }

    fn open(&self, site: &mut Site, knobs: &mut Knobs) -> Result<Box<dyn Mechanism>, BackendError> {
        Tiering::open(self, false, site, knobs)
    }
}

impl Declaration for Arms {
    fn knobs(&self) -> Result<Knobs, BackendError> {
        Ok(knobs::beside_those_of(crate::sim::arms::space()?))
    }

    fn open(&self, site: &mut Site, knobs: &mut Knobs) -> Result<Box<dyn Mechanism>, BackendError> {
        Tiering::open(&self.0, true, site, knobs)
    }
}

struct Tiering {
    spec: Spec,
    is_arms: bool,
    root: Option<Root>,
    /// Unknown in a session of release 0.1.
    probe: Option<Kind>,
    /// Bytes promoted and demoted, over all trials.
    moved: Arc<[AtomicU64; 2]>,
}

impl Tiering {
    fn open(
        spec: &Spec,
        is_arms: bool,
        site: &mut Site,
        knobs: &mut Knobs,
    ) -> Result<Box<dyn Mechanism>, BackendError> {
        spec.page_size_for(Kind::Idle)?;
        site.limit(spec.ratio, spec.fast_size)?;
        site.named_nodes(&spec.fast_nodes, &spec.slow_nodes)?;
        if let Some(here) = site.here {
            site.survey.probe = Some(spec.probe_on(here.host)?);
        }
        let probe = site.survey.probe.or(spec.probe);
        if let Some(probe) = probe {
            knobs::fit(knobs, spec, probe);
            (site.notices).push(format!("the agent uses the {}", probe.describe()));
        }
        Ok(Box::new(Self {
            spec: spec.clone(),
            is_arms,
            root: site.root().cloned(),
            probe,
            moved: Arc::default(),
        }))
    }

    /// Starts `tiertune agent` on each process that comes to be the first in the deployed cgroup.
    fn daemon(&self, scene: &Scene) -> Vec<String> {
        let layout = &scene.survey.layout;
        let ids = |nodes: &[TierNode]| {
            let ids: Vec<_> = nodes.iter().map(|node| node.id.to_string()).collect();
            (!ids.is_empty()).then(|| ids.join(","))
        };
        let spec = self.spec.with_knobs(&scene.given);
        let interval = spec.interval.map(|time| format!("{}us", time.as_micros()));
        let flags = [
            ("policy", self.is_arms.then(|| "arms".to_owned())),
            ("fast-size", scene.fast_size.map(|size| size.0.to_string())),
            ("fast-nodes", ids(&layout.fast)),
            ("slow-nodes", ids(&layout.slow)),
            ("probe", self.probe.map(|probe| probe.name().to_owned())),
            ("interval", interval),
            ("page-size", spec.page_size.map(|size| size.0.to_string())),
        ];
        let flags = flags.map(|(flag, value)| Some(format!(" --{flag} {}", value?)));
        let flags: String = flags.into_iter().flatten().collect();
        let values = scene
            .given
            .iter()
            .filter(|(name, _)| !knobs::OF_THE_PROBE.contains(name));
        let values: String = values
            .map(|(name, value)| format!("echo {name} = {value}; "))
            .collect();
        let members = Cgroup::Deployed.file("cgroup.procs");
        vec![
            format!("command -v tiertune && ({values}) > {KNOBS_FILE}"),
            format!(
                "while sleep 0.1; do read pid < {members} && \
                 tiertune agent --knobs {KNOBS_FILE}{flags} --pid $pid; done &"
            ),
        ]
    }
}

impl Mechanism for Tiering {
    fn plan(&self, scene: &Scene, plan: &mut Plan) -> Result<(), BackendError> {
        if scene.is_deployment() {
            plan.confine(scene.group);
            plan.daemon = self.daemon(scene);
            return Ok(());
        }
        if self.probe == Some(Kind::Damon) {
            let monitors = vec![probe_kdamond(Vec::new()).into()];
            plan.operations.push(Operation::Kdamonds(monitors));
        }
        // As in HeMem, new pages go to the fast tier while it has room.
        if let [only] = &scene.survey.layout.fast[..] {
            plan.launch.memory_policy = Some(MemoryPolicy::Preferred(only.id));
        }
        Ok(())
    }

    fn probe(&self) -> Option<Kind> {
        self.probe
    }

    fn accompany(
        &self,
        scene: &Scene,
        pid: u32,
    ) -> Result<Option<Box<dyn Companion>>, BackendError> {
        let (Some(root), Some(probe)) = (&self.root, self.probe) else {
            return Ok(None);
        };
        let layout = Layout {
            fast_size: scene.fast_size,
            ..scene.survey.layout.clone()
        };
        let settings = if self.is_arms {
            Settings::arms
        } else {
            Settings::new
        };
        let settings = settings(root, &self.spec, probe, layout, &scene.given)?;
        let totals = Arc::clone(&self.moved);
        let before = totals.each_ref().map(|total| total.load(Ordering::Relaxed));
        let worker = Worker::start(move |mut pace| {
            let mut agent = Agent::attach(settings, pid)?;
            let mut pause = Duration::ZERO;
            while pace.goes_on_after(pause) {
                pause = agent.step()?;
                let counts = agent.report().counts;
                totals[0].store(before[0] + counts.promoted_bytes.0, Ordering::Relaxed);
                totals[1].store(before[1] + counts.demoted_bytes.0, Ordering::Relaxed);
            }
            let report = agent.report();
            let metrics = [
                ("samples", report.counts.samples as f64),
                ("lost_samples", report.losses.lost as f64),
                ("failed_moves", report.counts.failed_moves as f64),
                ("agent_cpu_seconds", report.cpu_seconds),
            ];
            Ok(Metrics::from(
                metrics.map(|(name, value)| (name.to_owned(), value)),
            ))
        });
        worker.map(Some)
    }

    fn moved(&self, _: &Root, _: &Plan) -> Result<Option<Moved>, BackendError> {
        let [promoted, demoted] =
            (self.moved.each_ref()).map(|total| Some(total.load(Ordering::Relaxed)));
        Ok(Some(Moved { promoted, demoted }))
    }
}
