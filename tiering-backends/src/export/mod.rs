//! A configuration in the form that its target system takes.
//!
//! Exports need only what a session stores, and render the plan that `apply` carries out.

mod damo;
mod systemd;
mod tuned;

use tiertune_search::Config;

use crate::deploy::{Stored, require_no_daemon};
use crate::host::{Host, Layout, Operation, setting};
use crate::plan::Plan;
use crate::sim::Policy;
use crate::{BackendError, BackendSpec, BackendTable, hemem};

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

/// [`render`] for a session that has stored nothing but these.
pub fn native(
    format: Format,
    backend: &BackendSpec,
    layout: Option<&Layout>,
    config: &Config,
) -> Result<String, BackendError> {
    let backend = BackendTable::from(backend.clone());
    let mut stored = Stored::new(&backend);
    stored.layout = layout;
    render(format, stored, config)
}

/// The text of the export. A simulated session exports as the system that it models, and takes
/// the nodes from this host, since it ran on none.
pub fn render(format: Format, stored: Stored, config: &Config) -> Result<String, BackendError> {
    let unfit = |needed: &str| {
        BackendError::spec(format!(
            "this format is for sessions of {needed}; `--as toml`, `json` and `shell` suit any"
        ))
    };
    let (backend, is_simulated) = (stored.backend, stored.backend.is_simulated());
    let layout = match stored.layout {
        Some(layout) => layout.clone(),
        // Without two tiers here, the settings that name no node can still be exported.
        None if is_simulated => {
            Layout::choose(&Host::from_env().root, &[], &[]).unwrap_or_default()
        }
        None => Layout::default(),
    };
    let plan = || {
        let modelled = match backend.policy().filter(|_| is_simulated) {
            Some(Policy::Linux) => Some(BackendSpec::Linux(Default::default()).into()),
            Some(Policy::Hmsdk) => Some(BackendSpec::Hmsdk(Default::default()).into()),
            _ if is_simulated => return Err(unfit("linux, hmsdk or zswap")),
            _ => None,
        };
        let stored = Stored {
            backend: modelled.as_ref().unwrap_or(backend),
            layout: Some(&layout),
            ..stored
        };
        // Release 0.1 stored no survey, and Memtis's menus cannot be put back without one.
        if stored.survey.is_none() && backend.kind() == "memtis" {
            return Err(unfit("linux, hmsdk or zswap"));
        }
        let plan = stored.plan(config)?;
        check_plain(&plan).map(|()| plan)
    };
    let is_hemem = is_simulated || backend.kind() == "hemem";
    match format {
        Format::Tuned => {
            let plan = plan()?;
            require_no_daemon(&plan).map(|()| tuned::profile(&plan))
        }
        Format::Systemd => Ok(systemd::unit(&plan()?, stored.survey)),
        Format::Damo => {
            let mut policies = backend.choices().iter().map(|row| row.kind_and_preset().0);
            if backend.policy() != Some(Policy::Hmsdk) && !policies.any(|kind| kind == "hmsdk") {
                return Err(unfit("hmsdk"));
            }
            match plan()?.monitors() {
                [] => Err(unfit("hmsdk")),
                monitors => Ok(damo::file(monitors)),
            }
        }
        Format::Hemem if is_hemem && backend.policy() == Some(Policy::Hemem) => {
            hemem::export(backend.primary(), &layout, config)
        }
        Format::Hemem => Err(unfit("hemem")),
    }
}

/// What a session has stored of its host may be anything, and the formats have no quoting.
fn check_plain(plan: &Plan) -> Result<(), BackendError> {
    let mut texts: Vec<String> = Vec::new();
    for operation in &plan.operations {
        texts.extend(operation.writes().into_iter().flat_map(<[String; 2]>::from));
        match operation {
            Operation::Write(write) => texts.extend(write.undo.clone()),
            Operation::Keep { found, .. } => texts.extend(found.clone()),
            _ => {}
        }
    }
    match texts.iter().find(|text| !setting::is_plain(text)) {
        Some(text) => Err(BackendError::spec(format!(
            "the session holds {text:?}, which is no kernel setting"
        ))),
        None => Ok(()),
    }
}

/// The comment that a file opens with: how to install it, and what to do besides.
fn heading<'a>(install: &str, advice: impl IntoIterator<Item = &'a str>) -> String {
    // A backslash would join the next line to the comment.
    let is_unsafe = |c: char| c.is_control() || c == '\\';
    let notes = advice.into_iter();
    let notes = notes.map(|advice| format!("# Note: {}.\n", advice.replace(is_unsafe, " ")));
    format!("# {install}\n{}\n", notes.collect::<String>())
}
