//! `preset = "senpai"`: zswap, with Senpai's rule moving the cgroup's `memory.high`.

mod rule;

use std::time::Duration;

use procfs::{FromRead, MemoryPressure};
use serde::{Deserialize, Serialize};
use tiertune_probes::pages::page_size;
use tiertune_probes::{FileError, Root};
use tiertune_search::Knob;

use rule::Senpai;

use super::Spec;
use super::knobs::IS_ON;
use crate::binding::{BoundKnob, Knobs, Offer};
use crate::mechanism::{Companion, Declaration, Mechanism, Moved, Scene};
use crate::plan::Plan;
use crate::site::Site;
use crate::worker::Worker;
use crate::{BackendError, Metrics};

const TICK: &str = "senpai_tick";
const STALL: &str = "senpai_stall";
const FLOOR: &str = "senpai_floor";
/// No limit in effect. Unlike `max` it is a change, so the journal can undo what the rule writes.
const CEILING: u64 = 1 << 50;

/// It sets its own limit, so it takes neither `ratio` nor `fast_size`.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Keys {}

impl Declaration for Keys {
    fn knobs(&self) -> Result<Knobs, BackendError> {
        let own = [
            Knob::int(TICK, 10, 10_000, 1000)
                .unit("ms")
                .help("Time between Senpai's looks at the pressure"),
            Knob::int(STALL, 100, 1_000_000, 10_000)
                .unit("us")
                .help("Stall time that Senpai aims at in six ticks"),
            Knob::int(FLOOR, 16, 65_536, 100)
                .unit("MiB")
                .help("Lowest limit that Senpai sets"),
        ];
        let mut knobs = Spec::default().knobs()?;
        (knobs.list).extend(own.map(|knob| BoundKnob::from(knob.log()).offer(Offer::Optional)));
        Ok(knobs)
    }

    fn open(&self, site: &mut Site, knobs: &mut Knobs) -> Result<Box<dyn Mechanism>, BackendError> {
        let zswap = Spec::default().open(site, knobs)?;
        site.notices.retain(|notice| notice != super::UNLIMITED);
        knobs.set_default(IS_ON, true);
        knobs.offer(&[IS_ON], Offer::Pinned);
        let root = site.root().cloned();
        if root
            .as_ref()
            .is_some_and(|root| stalled(root, "/proc/pressure/memory").is_err())
        {
            return Err(BackendError::not_ready(
                "Senpai's rule follows pressure stalls, which this kernel does not report",
                "boot it with psi=1",
            ));
        }
        Ok(Box::new(WithSenpai { zswap, root }))
    }
}

struct WithSenpai {
    zswap: Box<dyn Mechanism>,
    root: Option<Root>,
}

impl Mechanism for WithSenpai {
    fn plan(&self, scene: &Scene, plan: &mut Plan) -> Result<(), BackendError> {
        if scene.is_deployment() {
            return Err(BackendError::spec(
                "Senpai's rule runs beside a process and leaves no setting in force; deploy \
                 Senpai or oomd itself",
            ));
        }
        plan.confine(scene.group);
        plan.set(scene.group.file("memory.high"), CEILING);
        self.zswap.plan(scene, plan)
    }

    fn accompany(&self, scene: &Scene, _: u32) -> Result<Option<Box<dyn Companion>>, BackendError> {
        let Some(root) = self.root.clone() else {
            return Ok(None);
        };
        let [pressure, current, high] =
            ["pressure", "current", "high"].map(|name| scene.group.file(&format!("memory.{name}")));
        let tick = Duration::from_millis(scene.number(TICK)?);
        let (target, floor) = (
            Duration::from_micros(scene.number(STALL)?),
            scene.number(FLOOR)? << 20,
        );
        let worker = Worker::start(move |mut pace| {
            let set = |limit: u64| {
                let (path, whole_pages) = (
                    root.path(&high),
                    limit.min(CEILING) / page_size() * page_size(),
                );
                std::fs::write(&path, whole_pages.to_string())
                    .map_err(|error| FileError::new(path, error))
            };
            let mut senpai = Senpai::new(target, floor, root.parse(&current)?);
            let mut total = stalled(&root, &pressure)?;
            while pace.goes_on_after(tick) {
                let earlier = std::mem::replace(&mut total, stalled(&root, &pressure)?);
                set(senpai.tick(total.saturating_sub(earlier)))?;
            }
            set(CEILING)?;
            Ok(Metrics::new())
        });
        worker.map(Some)
    }

    fn moved(&self, root: &Root, plan: &Plan) -> Result<Option<Moved>, BackendError> {
        self.zswap.moved(root, plan)
    }
}

/// The time for which some task has waited for memory.
fn stalled(root: &Root, file: &str) -> Result<Duration, BackendError> {
    let pressure = MemoryPressure::from_file(root.path(file)).map_err(BackendError::system)?;
    Ok(Duration::from_micros(pressure.some.total))
}
