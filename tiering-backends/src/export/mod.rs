//! A configuration in the form that its target system takes.
//!
//! Exports need only what a session stores, and make the same writes as `apply`.

mod damo;
mod systemd;
mod tuned;

use tiertune_search::Config;

use crate::host::{Cgroup, Host, Layout, Plan};
use crate::sim::Policy;
use crate::{BackendError, BackendSpec, hemem, hmsdk, linux, zswap};

/// The system that an export is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A `tuned.conf`.
    Tuned,
    /// A service unit.
    Systemd,
    /// JSON for `damo start`.
    Damo,
    /// HeMem's macros.
    Hemem,
}

/// The text of the export. A simulated session exports as the system that it models, and takes
/// the nodes from this host, since it ran on none.
pub fn native(
    format: Format,
    backend: &BackendSpec,
    layout: Option<&Layout>,
    config: &Config,
) -> Result<String, BackendError> {
    let layout = match (layout, backend) {
        (Some(layout), _) => layout.clone(),
        // Without two tiers here, the settings that name no node can still be exported.
        (None, BackendSpec::Sim(_)) => {
            Layout::choose(&Host::from_env().root, &[], &[]).unwrap_or_default()
        }
        (None, _) => Layout::default(),
    };
    let policy = match backend {
        BackendSpec::Sim(spec) => Some(spec.policy),
        BackendSpec::Linux(_) => Some(Policy::Linux),
        BackendSpec::Hmsdk(_) => Some(Policy::Hmsdk),
        BackendSpec::Hemem(_) => Some(Policy::Hemem),
        _ => None,
    };
    let unfit = |needed: &str| {
        BackendError::spec(format!(
            "this format is for sessions of {needed}; `--as toml`, `json` and `shell` suit any"
        ))
    };
    let plan = || match (backend, policy) {
        (BackendSpec::Zswap(_), _) => zswap::plan(&layout, config, Cgroup::Deployed),
        (BackendSpec::Hmsdk(spec), _) => spec.plan(&layout, config, Cgroup::Deployed),
        (_, Some(Policy::Hmsdk)) => hmsdk::Spec::default().plan(&layout, config, Cgroup::Deployed),
        (_, Some(Policy::Linux)) => linux::plan(&layout, config),
        _ => Err(unfit("linux, hmsdk or zswap")),
    };
    match (format, policy) {
        (Format::Tuned, _) => Ok(tuned::profile(&plan()?)),
        (Format::Systemd, _) => Ok(systemd::unit(&plan()?)),
        (Format::Damo, Some(Policy::Hmsdk)) => Ok(damo::file(&plan()?)),
        (Format::Damo, _) => Err(unfit("hmsdk")),
        (Format::Hemem, Some(Policy::Hemem)) => hemem::export(backend, &layout, config),
        (Format::Hemem, _) => Err(unfit("hemem")),
    }
}

/// The comment that a file opens with: how to install it, and the plan's advice.
fn heading(install: &str, plan: &Plan) -> String {
    let advice = plan
        .advice
        .iter()
        .map(|advice| format!("# Note: {advice}.\n"));
    format!("# {install}\n{}\n", advice.collect::<String>())
}
