//! Weighted interleave: new pages are spread over both tiers, for the bandwidth of both.

use serde::{Deserialize, Serialize};
use tiertune_probes::topology::Topology;
use tiertune_workloads::process::MemoryPolicy;

use crate::BackendError;
use crate::binding::{Knobs, Offer};
use crate::host::{Layout, Operation};
use crate::knobs::linux::{self, AUTO_WEIGHTS, FAST_WEIGHT, INTERLEAVES, SLOW_WEIGHT};
use crate::mechanism::{Declaration, Mechanism, Scene};
use crate::plan::Plan;
use crate::site::Site;

const WEIGHTS: &str = "/sys/kernel/mm/mempolicy/weighted_interleave";

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Keys {}

impl Declaration for Keys {
    fn knobs(&self) -> Result<Knobs, BackendError> {
        Ok(linux::interleave())
    }

    fn open(&self, site: &mut Site, knobs: &mut Knobs) -> Result<Box<dyn Mechanism>, BackendError> {
        site.nodes(|root| Layout::choose(root, &[], &[]))?;
        // Some kernels name the file after a C macro that `auto` expands to.
        let paths = ["auto", "__auto_type"].map(|name| format!("{WEIGHTS}/{name}"));
        let auto = paths.into_iter().find_map(|path| {
            let found = site.found(&path).filter(|found| !found.is_empty())?;
            Some((path, found))
        });
        let has_bandwidths = match site.root() {
            Some(root) => {
                (Topology::read(root)?.nodes.iter()).any(|node| node.performance.is_some())
            }
            None => true,
        };
        let obstacle = match &auto {
            _ if site.root().is_some_and(|root| !root.exists(WEIGHTS)) => {
                Some("weighted interleave needs Linux 6.9".to_owned())
            }
            _ if site.is_attached() => {
                Some("a process that runs already cannot be given a memory policy".to_owned())
            }
            // Writing a weight ends automatic weights, and the kernel needs bandwidths to resume.
            Some((path, found)) if found == "true" && !has_bandwidths => Some(format!(
                "{path} could not be put back; write false to it to allow them"
            )),
            _ => None,
        };
        let weights = [FAST_WEIGHT, SLOW_WEIGHT];
        if auto.is_none() || !has_bandwidths || obstacle.is_some() {
            let reason = "it needs Linux 6.16, and bandwidths from the firmware";
            knobs.offer(&[AUTO_WEIGHTS], Offer::Absent(reason.to_owned()));
        } else if site.asks_for(AUTO_WEIGHTS) || !weights.iter().any(|name| site.asks_for(name)) {
            knobs.offer(&[AUTO_WEIGHTS], Offer::Searched);
            let by_hand = format!("{INTERLEAVES} and {AUTO_WEIGHTS} == false");
            (knobs.named(&weights)).for_each(|weight| weight.when = Some(by_hand.clone()));
        }
        if let Some(reason) = obstacle {
            let all = [INTERLEAVES, FAST_WEIGHT, SLOW_WEIGHT];
            knobs.offer(&all, Offer::Unavailable(reason));
        }
        Ok(Box::new(Interleave { auto }))
    }
}

struct Interleave {
    /// The switch for automatic weights, and what it held.
    auto: Option<(String, String)>,
}

impl Mechanism for Interleave {
    fn plan(&self, scene: &Scene, plan: &mut Plan) -> Result<(), BackendError> {
        if !scene.values.bool(INTERLEAVES)? {
            return Ok(());
        }
        let layout = &scene.survey.layout;
        layout.require_nodes()?;
        match self.auto.clone() {
            Some((path, _)) if scene.values.bool(AUTO_WEIGHTS)? => plan.set(path, true),
            auto => {
                let keep = auto.map(|(path, found)| Operation::Keep {
                    path,
                    found: Some(found),
                });
                plan.operations.extend(keep);
                for (knob, nodes) in [(FAST_WEIGHT, &layout.fast), (SLOW_WEIGHT, &layout.slow)] {
                    for node in nodes {
                        plan.set(format!("{WEIGHTS}/node{}", node.id), scene.number(knob)?);
                    }
                }
            }
        }
        let nodes: Vec<_> = layout.nodes().map(|node| node.id).collect();
        let list: Vec<_> = nodes.iter().map(ToString::to_string).collect();
        plan.advice.push(format!(
            "start the workload with `numactl --weighted-interleave={}`",
            list.join(",")
        ));
        plan.launch.memory_policy = Some(MemoryPolicy::WeightedInterleave(nodes));
        Ok(())
    }
}
