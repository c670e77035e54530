//! DAMON, the kernel's region-based access monitor.

mod budget;
mod follow;
mod monitoring;
mod regions;
mod status;

use std::io::ErrorKind;

pub use monitoring::Monitoring;
pub(crate) use regions::Regions;
pub use status::{KDAMONDS, Kdamond, STAT_ENABLED, Status, stat_is_on};

use crate::{ProbeError, Root};

/// Whether a kdamond could be started. Which operations the kernel has shows only once one is set up.
pub(crate) fn check(root: &Root) -> Result<(), ProbeError> {
    let status = Status::read(root).map_err(|error| match error.cause.kind() {
        ErrorKind::PermissionDenied => {
            ProbeError::not_ready("no permission to use DAMON", "run as root")
        }
        _ => error.into(),
    })?;
    let status = status.ok_or_else(|| {
        ProbeError::kernel_lacks("DAMON", "CONFIG_DAMON_SYSFS and CONFIG_DAMON_VADDR")
    })?;
    match status.owner() {
        Some(owner) => Err(ProbeError::not_ready(
            format!("DAMON is in use by {owner}"),
            "use another probe, or have its owner remove it; if it is tiertune's, run `tiertune restore`",
        )),
        None => Ok(()),
    }
}
