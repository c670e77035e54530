//! Compressed memory as the slow tier. A cgroup's limit is the fast tier.

mod algorithms;
mod knobs;
mod reclaim;
pub(crate) mod senpai;

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::vmstat::Vmstat;
use tiertune_search::Domain;

use crate::BackendError;
use crate::binding::{Knobs, Location, Offer};
use crate::host::{Cgroup, Ratio};
use crate::mechanism::{Companion, Declaration, Mechanism, Moved, Scene};
use crate::plan::Plan;
use crate::site::{self, Site, Standing};
use algorithms::Algorithms;
pub(crate) use knobs::ENABLED;
use knobs::{COMPRESSOR, IS_ON, POOL_SHARE, ZPOOL};

const UNLIMITED: &str =
    "without `ratio` or `fast_size`, nothing is compressed until the host is full";
const POOL_LIMIT: &str = "memory.zswap.max";

/// `[backend]` with `kind = "zswap"`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {
    pub ratio: Option<Ratio>,
    pub fast_size: Option<Bytes>,
}

impl Declaration for Spec {
    fn knobs(&self) -> Result<Knobs, BackendError> {
        Ok(knobs::knobs())
    }

    fn open(&self, site: &mut Site, knobs: &mut Knobs) -> Result<Box<dyn Mechanism>, BackendError> {
        site.limit(self.ratio, self.fast_size)?;
        let is_the_limit = site.standing != Standing::Added;
        if let Some(root) = site.root() {
            site.notices.extend(check_host(root)?);
            if is_the_limit {
                Cgroup::check_support(root)?;
            }
            let algorithms = Algorithms::read(root);
            for bound in knobs.named(&[COMPRESSOR, ZPOOL]) {
                let default = bound.knob.default.clone();
                if let Domain::Choice(choices) = &mut bound.knob.domain {
                    choices.retain(|name| *name == default || algorithms.has(&name.to_string()));
                }
            }
        }
        reclaim::survey(site, knobs);

        let pool_limit = Location::Cgroup(POOL_LIMIT.to_owned());
        let is_users = |table: &crate::UserKnob| table.target() == Some(POOL_LIMIT);
        if !is_the_limit || !site.is_limited() || site.tables.iter().any(is_users) {
            let reason = "it needs zswap's own limit on the fast tier, and the file to itself";
            knobs.offer(&[POOL_SHARE], Offer::Absent(reason.to_owned()));
        } else if site.found_at(&pool_limit).is_none() {
            knobs.offer(
                &[POOL_SHARE],
                Offer::Unavailable(site::missing(&pool_limit)),
            );
        }
        if is_the_limit && !site.is_limited() {
            site.notices.push(UNLIMITED.to_owned());
        }
        let is_in_force = site.found(ENABLED).as_deref() == Some("Y");
        if site.standing == Standing::Choice {
            knobs.set_default(IS_ON, true);
            knobs.offer(&[IS_ON], Offer::Pinned);
        }
        let root = site.root().cloned();
        Ok(Box::new(Zswap { root, is_in_force }))
    }
}

/// Refuses a host on which zswap cannot work, and returns what would mislead on this one.
fn check_host(root: &Root) -> Result<Vec<String>, BackendError> {
    if !root.exists(ENABLED) {
        let reason = format!("this kernel has no {ENABLED}");
        return Err(BackendError::not_ready(
            reason,
            "use one built with CONFIG_ZSWAP",
        ));
    }
    let swaps = root.read("/proc/swaps")?;
    // The first line is a heading.
    let devices: Vec<_> = swaps.lines().skip(1).collect();
    if devices.is_empty() {
        return Err(BackendError::not_ready(
            "zswap works in front of a swap device, and this host has none",
            "add one with mkswap and swapon",
        ));
    }
    let mut notices = Vec::new();
    let zram = devices.iter().filter(|line| line.starts_with("/dev/zram"));
    let which = match zram.count() {
        0 => None,
        count if count == devices.len() => Some("the only swap device is"),
        _ => Some("one of the swap devices is"),
    };
    notices.extend(which.map(|which| {
        format!(
            "{which} zram, so zswap would sit in front of other compressed RAM, which the limit \
             does not count; swap to a disk to measure zswap"
        )
    }));
    if Vmstat::read(root).is_ok_and(|counters| counters.get("zswpout").is_none()) {
        notices.push(
            "/proc/vmstat has no zswpout: before Linux 5.19 the pool is not charged to the cgroup, \
             so it is memory beyond the limit, and compression is not counted"
                .to_owned(),
        );
    }
    Ok(notices)
}

struct Zswap {
    root: Option<Root>,
    is_in_force: bool,
}

impl Mechanism for Zswap {
    fn plan(&self, scene: &Scene, plan: &mut Plan) -> Result<(), BackendError> {
        // A configuration without this knob was measured with zswap on.
        if scene.given.get(IS_ON).is_none() {
            plan.set(ENABLED, "Y");
        }
        scene.write_knobs(plan);
        // The pool counts against the limit, and reclaim cannot free it. `max_pool_percent` is a
        // share of the whole host, so alone it lets the pool grow until the workload is killed.
        if let (Ok(share), Some(size)) = (scene.given.int(POOL_SHARE), scene.fast_size)
            && scene.given.bool(IS_ON).unwrap_or(true)
        {
            plan.confine(scene.group);
            let limit = size.0 / 100 * share.unsigned_abs();
            plan.set(scene.group.file(POOL_LIMIT), limit);
        }
        reclaim::plan(scene, plan)
    }

    fn is_in_force(&self) -> bool {
        self.is_in_force
    }

    fn accompany(&self, scene: &Scene, _: u32) -> Result<Option<Box<dyn Companion>>, BackendError> {
        (self.root.as_ref()).map_or(Ok(None), |root| reclaim::accompany(root, scene))
    }

    fn moved(&self, root: &Root, _: &Plan) -> Result<Option<Moved>, BackendError> {
        let counters = Vmstat::read(root)?;
        // A kernel that counts compression counts swapping too.
        let pages = |compressed, swapped| {
            let swapped = counters.get(swapped).unwrap_or(0);
            Some(counters.get(compressed)?.saturating_add(swapped))
        };
        let (promoted, demoted) = (pages("zswpin", "pswpin"), pages("zswpout", "pswpout"));
        Ok(Some(Moved::of_pages(promoted, demoted)))
    }
}
