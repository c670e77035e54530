//! The kernel's own tiering: promotion by NUMA balancing, and demotion by reclaim.

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::vmstat::Vmstat;

use crate::BackendError;
use crate::binding::{Knobs, Offer};
use crate::host::{Layout, Ratio, setting};
use crate::knobs::linux::{
    self, BALANCES, BALANCING, DEMOTES, DEMOTION, PROMOTES, WATERMARK_GAP, ZONE_RECLAIM,
};
use crate::mechanism::{Declaration, Mechanism, Moved, Scene};
use crate::plan::Plan;
use crate::site::{Site, Standing};

/// The bits of `numa_balancing`.
pub(crate) const BETWEEN_SOCKETS: i128 = 1;
const BETWEEN_TIERS: i128 = 2;
/// Below this share of slab, and with little unmapped cache, a full node is not reclaimed at all.
const MIN_SLAB: &str = "/proc/sys/vm/min_slab_ratio";
const PROMOTED: &str = "pgpromote_success";
const DEMOTED: &str = "pgdemote_";

/// `[backend]` with `kind = "linux"`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {
    pub ratio: Option<Ratio>,
    pub fast_size: Option<Bytes>,
}

impl Declaration for Spec {
    fn knobs(&self) -> Result<Knobs, BackendError> {
        Ok(linux::tiering())
    }

    fn open(&self, site: &mut Site, knobs: &mut Knobs) -> Result<Box<dyn Mechanism>, BackendError> {
        site.limit(self.ratio, self.fast_size)?;
        site.nodes(Layout::from_kernel_tiers)?;
        let [mode, demotion] = [BALANCING, DEMOTION].map(|path| {
            let text = site.found(path).ok_or_else(|| {
                BackendError::not_ready(
                    format!("this kernel has no {path}"),
                    "use one built with CONFIG_NUMA_BALANCING and CONFIG_MIGRATION",
                )
            });
            text.map(|text| setting::number(&text).unwrap_or(0))
        });
        let (mode, demotion) = (mode?, demotion?);
        let is_in_force = mode & BETWEEN_TIERS != 0 || demotion != 0;
        // As a choice that is switched off, it would be no other than `none`.
        if is_in_force || site.standing != Standing::Choice {
            knobs.set_default(PROMOTES, mode & BETWEEN_TIERS != 0);
        } else {
            knobs.set_default(DEMOTES, true);
        }
        if mode & BETWEEN_SOCKETS != 0 {
            knobs.set_default(BALANCES, true);
            knobs.offer(&[BALANCES], Offer::Pinned);
        }
        if site.is_limited() {
            let reason = "watermarks scale with the whole node, so while memory is held it would \
                          resize the fast tier";
            knobs.offer(&[WATERMARK_GAP], Offer::Withheld(reason.to_owned()));
        }
        if let Some(counters) = site.root().and_then(|root| moved(root).ok()) {
            let absent = [(counters.promoted, PROMOTED), (counters.demoted, DEMOTED)];
            let absent = absent.into_iter().filter(|(count, _)| count.is_none());
            site.notices.extend(absent.map(|(_, name)| {
                format!("/proc/vmstat has no {name}* counter, so those moves are not measured")
            }));
        }
        // A host that reclaims its nodes already is the baseline as it is.
        let reclaims = knobs.get(ZONE_RECLAIM).map(|bound| &bound.knob.default);
        let lowers_min_slab = site.found(MIN_SLAB).is_some() && reclaims != Some(&true.into());
        Ok(Box::new(Linux {
            is_in_force,
            lowers_min_slab,
        }))
    }
}

struct Linux {
    is_in_force: bool,
    lowers_min_slab: bool,
}

impl Mechanism for Linux {
    fn plan(&self, scene: &Scene, plan: &mut Plan) -> Result<(), BackendError> {
        let promotes = scene.values.bool(PROMOTES)?;
        // A configuration without this knob was measured with the bit off.
        let sockets = i128::from(scene.given.bool(BALANCES).unwrap_or(false));
        // The kernel forgets the hot threshold that it has adapted only when promotion is
        // switched on anew.
        if promotes {
            plan.set(BALANCING, sockets);
        }
        if self.lowers_min_slab && scene.values.bool(ZONE_RECLAIM)? {
            plan.set(MIN_SLAB, 0);
        }
        scene.write_knobs(plan);
        plan.set(BALANCING, sockets + i128::from(promotes) * BETWEEN_TIERS);
        Ok(())
    }

    fn is_in_force(&self) -> bool {
        self.is_in_force
    }

    fn moved(&self, root: &Root, _: &Plan) -> Result<Option<Moved>, BackendError> {
        moved(root).map(Some)
    }
}

/// What the kernel has moved between tiers by itself.
pub(crate) fn moved(root: &Root) -> Result<Moved, BackendError> {
    let counters = Vmstat::read(root)?;
    let demoted = counters.sum_of_prefix(DEMOTED);
    Ok(Moved::of_pages(counters.get(PROMOTED), demoted))
}
