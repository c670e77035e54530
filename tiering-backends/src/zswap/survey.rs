//! Which of zswap's knobs a host has, and what it has set them to.

use tiertune_probes::Root;
use tiertune_probes::damon::Status;
use tiertune_search::{Domain, Knob, Space, Value};

use super::plan::{FILES, RECLAIM_ENABLED};
use crate::BackendError;
use crate::host::{Host, LeftOut, Pending};

pub(super) struct Survey {
    /// The knobs with this host's choices and values.
    pub space: Space,
    pub left_out: Vec<LeftOut>,
    /// Where a default differs from the host's value.
    pub notices: Vec<String>,
}

pub(super) fn survey(host: &Host) -> Result<Survey, BackendError> {
    // A killed trial or an `apply` must not change what the default is.
    let pending = Pending::read(host)?;
    let algorithms = Algorithms::read(&host.root);
    let mut knobs = super::knobs::space()?.knobs().to_vec();
    let (mut left_out, mut notices) = (Vec::new(), Vec::new());
    for (name, path) in FILES {
        if !host.has_setting(path) {
            let reason = format!("this kernel has no {path}");
            left_out.push(LeftOut {
                knobs: vec![name],
                reason,
            });
        } else if let Some(knob) = knobs.iter_mut().find(|knob| knob.name == name) {
            let current = pending.original(path)?;
            if !adopt(knob, &current, &algorithms) {
                notices.push(format!(
                    "`{name}` is {current} on this host, which the knob cannot take; gains are \
                     measured against {}",
                    knob.default
                ));
            }
        }
    }
    if let Some(reason) = reclaim_obstacle(host, &pending) {
        let knobs = vec!["damon_reclaim", "reclaim_min_age", "reclaim_rate"];
        left_out.push(LeftOut { knobs, reason });
    }
    Ok(Survey {
        space: Space::new(knobs, Vec::new())?,
        left_out,
        notices,
    })
}

/// Makes the host's value the default, and says whether the knob could take it.
fn adopt(knob: &mut Knob, current: &str, algorithms: &Algorithms) -> bool {
    let value = match &mut knob.domain {
        Domain::Choice(choices) => {
            let mut offered = choices.clone();
            offered.retain(|name| name.to_string() == current || algorithms.has(&name.to_string()));
            if let Some(first) = offered.first() {
                knob.default = first.clone();
                *choices = offered;
            }
            Some(Value::from(current))
        }
        // MGLRU shows a mask of features, whose lowest bit is the main switch.
        Domain::Bool => Some(Value::Bool(match current.strip_prefix("0x") {
            Some(mask) => u32::from_str_radix(mask, 16).is_ok_and(|mask| mask & 1 == 1),
            None => current == "Y",
        })),
        _ => current.parse().ok().map(Value::Int),
    };
    let value = value.and_then(|value| knob.check(&value).ok());
    value.map(|value| knob.default = value).is_some()
}

fn reclaim_obstacle(host: &Host, pending: &Pending) -> Option<String> {
    if !host.has_setting(RECLAIM_ENABLED) {
        return Some("this kernel is built without CONFIG_DAMON_RECLAIM".to_owned());
    }
    let mut status = Status::read(&host.root).ok().flatten().unwrap_or_default();
    status.kdamonds.retain(|kdamond| kdamond.running);
    status.modules = Status::enabled_modules(&host.root);
    if pending
        .original(RECLAIM_ENABLED)
        .is_ok_and(|enabled| enabled == "N")
    {
        status.modules.retain(|module| *module != "damon_reclaim");
    }
    status
        .owner()
        .map(|owner| format!("DAMON is in use by {owner}"))
}

/// The compressors and pools that the kernel has, or can load.
struct Algorithms {
    loaded: String,
    modules: String,
}

impl Algorithms {
    fn read(root: &Root) -> Self {
        let read = |path: &str| root.read(path).unwrap_or_default();
        let folder = format!("/lib/modules/{}", read("/proc/sys/kernel/osrelease"));
        let lists = ["modules.builtin", "modules.dep"];
        Self {
            loaded: read("/proc/crypto") + "\n",
            modules: lists.map(|list| read(&format!("{folder}/{list}"))).concat(),
        }
    }

    fn has(&self, name: &str) -> bool {
        // Libraries in lib/ go by the same names, but zswap cannot use them alone.
        let is_module = |folder| self.modules.contains(&format!("kernel/{folder}/{name}.ko"));
        self.loaded.contains(&format!(": {name}\n")) || is_module("crypto") || is_module("mm")
    }
}
