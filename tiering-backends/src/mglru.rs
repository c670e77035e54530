//! The multi-generational LRU, which finds the cold pages that reclaim demotes or swaps.

use serde::{Deserialize, Serialize};
use tiertune_search::Knob;

use crate::BackendError;
use crate::binding::{BoundKnob, Knobs, Offer};
use crate::host::setting;
use crate::mechanism::{Declaration, Mechanism, Scene};
use crate::plan::Plan;
use crate::site::Site;

/// A mask: the lowest bit is the main switch, and the next two are [`BATCHING`].
const ENABLED: &str = "/sys/kernel/mm/lru_gen/enabled";
const MIN_TTL: &str = "/sys/kernel/mm/lru_gen/min_ttl_ms";
const BATCHING: [&str; 4] = ["none", "leaf", "nonleaf", "both"];
const IS_ON: &str = "mglru";
const BATCHES: &str = "mglru_batching";

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Keys {}

impl Declaration for Keys {
    fn knobs(&self) -> Result<Knobs, BackendError> {
        let is_on =
            Knob::bool(IS_ON, false).help("Find cold pages with the multi-generational LRU");
        let batches = Knob::choice(BATCHES, BATCHING, "both")
            .help("The page tables whose accessed bits it clears in batches");
        let min_ttl = Knob::int("mglru_min_ttl", 0, 10_000, 0)
            .unit("ms")
            .help("Pages used this recently are never evicted; the kernel kills a process instead");
        Ok(Knobs::from(vec![
            is_on.into(),
            BoundKnob::from(batches).when(IS_ON),
            // The process that it kills may be anyone's, so it is searched only on request.
            (BoundKnob::file(min_ttl, MIN_TTL).when(IS_ON)).offer(Offer::Pinned),
        ]))
    }

    fn open(&self, site: &mut Site, knobs: &mut Knobs) -> Result<Box<dyn Mechanism>, BackendError> {
        let found = site.found(ENABLED);
        if found.is_none() {
            let reason = format!("this kernel has no {ENABLED}");
            knobs.offer(&[IS_ON, BATCHES], Offer::Unavailable(reason));
        }
        let mask = found.and_then(|text| u16::try_from(setting::number(&text)?).ok());
        let mask = mask.unwrap_or(0);
        if mask & 1 == 1 {
            knobs.set_default(IS_ON, true);
            knobs.set_default(BATCHES, BATCHING[usize::from(mask >> 1 & 3)]);
        }
        Ok(Box::new(Mglru { found: mask }))
    }
}

struct Mglru {
    found: u16,
}

impl Mechanism for Mglru {
    fn plan(&self, scene: &Scene, plan: &mut Plan) -> Result<(), BackendError> {
        let Ok(is_on) = scene.given.bool(IS_ON) else {
            return Ok(());
        };
        let batching = scene.values.choice(BATCHES)?;
        let batching = (0..).zip(BATCHING).find(|(_, name)| *name == batching);
        let mask = match (is_on, batching) {
            (true, Some((bits, _))) => self.found & !7 | bits << 1 | 1,
            _ if self.found & 1 == 0 => self.found,
            _ => 0,
        };
        // It is not read back: the kernel hides the bits that this processor has no use for.
        plan.set(ENABLED, format!("{mask:#06x}"));
        scene.write_knobs(plan);
        Ok(())
    }
}
