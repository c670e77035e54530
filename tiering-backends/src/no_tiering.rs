//! `none`: the limit on the fast tier, and no mechanism that moves pages between tiers.

use serde::{Deserialize, Serialize};
use tiertune_probes::Root;

use crate::binding::Knobs;
use crate::host::setting;
use crate::knobs::linux::BALANCING;
use crate::mechanism::{Declaration, Mechanism, Moved, Scene};
use crate::plan::Plan;
use crate::site::Site;
use crate::{BackendError, linux};

/// It has the nodes and the limit of the other choices.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Keys {}

impl Declaration for Keys {
    fn knobs(&self) -> Result<Knobs, BackendError> {
        Ok(Knobs::default())
    }

    fn open(&self, site: &mut Site, _: &mut Knobs) -> Result<Box<dyn Mechanism>, BackendError> {
        let mode = site.found(BALANCING);
        let mode = mode.and_then(|mode| setting::number(&mode));
        Ok(Box::new(NoTiering {
            balances_sockets: mode.is_some_and(|mode| mode & linux::BETWEEN_SOCKETS != 0),
        }))
    }
}

pub(crate) struct NoTiering {
    /// As a choice it may be the baseline, which keeps the host's balancing between sockets.
    pub balances_sockets: bool,
}

impl Mechanism for NoTiering {
    fn plan(&self, _: &Scene, plan: &mut Plan) -> Result<(), BackendError> {
        if self.balances_sockets {
            plan.set(BALANCING, linux::BETWEEN_SOCKETS);
        }
        Ok(())
    }

    fn moved(&self, root: &Root, _: &Plan) -> Result<Option<Moved>, BackendError> {
        linux::moved(root).map(Some)
    }
}
