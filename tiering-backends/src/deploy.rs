//! A stored configuration as a plan to deploy: on this host for `apply`, or on the session's own
//! for an export.
//!
//! A session folder may come from anywhere, so nothing of it is run, and its workload is not even
//! looked at.

use tiertune_input::Bytes;
use tiertune_search::Config;

use crate::binding::UserKnob;
use crate::composition::{Composition, Request};
use crate::host::{Cgroup, Group, Host, Journal, Layout, Survey};
use crate::plan::Plan;
use crate::site::{Here, Site};
use crate::{BackendError, BackendTable, Source, Workload};

const DEPLOYED: Group = Group::Own(Cgroup::Deployed);

/// What a session has stored of its backend.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Stored<'a> {
    pub backend: &'a BackendTable,
    pub tables: &'a [UserKnob],
    pub layout: Option<&'a Layout>,
    pub survey: Option<&'a Survey>,
    /// What `ratio` was a share of.
    pub resident_size: Option<Bytes>,
}

impl<'a> Stored<'a> {
    pub fn new(backend: &'a BackendTable) -> Self {
        Self {
            backend,
            tables: &[],
            layout: None,
            survey: None,
            resident_size: None,
        }
    }

    /// The plan for the host that the session ran on.
    pub(crate) fn plan(&self, config: &Config) -> Result<Plan, BackendError> {
        let layout = self.layout.cloned().unwrap_or_default();
        let site = Site::stored(self.survey, &layout, self.tables);
        plan(&Composition::open(self.backend, site, true)?, config)
    }

    /// Checks this host, and says what `config` would change on it.
    pub fn deployment(&self, host: &Host, config: &Config) -> Result<Deployment, BackendError> {
        if self.backend.is_simulated() {
            return Err(nothing_to_deploy(self.backend.kind()));
        }
        let mut workload = Workload::new(Source::Command(vec!["true".into()]), "/".into());
        workload.stated_size = self.resident_size;
        let here = Here {
            host,
            subject: &workload.into(),
            group: &DEPLOYED,
        };
        // What the session alone shows to be wrong is so whatever this host lacks.
        if let Ok(plan) = self.plan(config) {
            require_no_daemon(&plan)?;
        }
        let composition = Composition::open(self.backend, Site::here(here, self.tables), true)?;
        Deployment::of(&composition, host, config)
    }
}

fn nothing_to_deploy(kind: &str) -> BackendError {
    BackendError::spec(format!(
        "a `{kind}` session has no kernel settings to apply, and `apply` runs no command; use \
         `tiertune export` with `--as toml`, `json` or `shell`, which suit any session"
    ))
}

fn plan(composition: &Composition, config: &Config) -> Result<Plan, BackendError> {
    let mut plan = composition.plan(Request::new(config, &DEPLOYED))?.plan;
    let row = composition.chosen(config)?;
    if plan.operations.is_empty() && !row.deploys {
        return Err(nothing_to_deploy(row.name));
    }
    let of_workload = config.iter().filter(|(name, _)| !composition.binds(name));
    let values: Vec<_> = of_workload
        .map(|(name, value)| format!("{name} = {value}"))
        .collect();
    if !values.is_empty() {
        let values = values.join(", ");
        plan.advice
            .push(format!("give the workload its own settings: {values}"));
    }
    Ok(plan)
}

pub(crate) fn require_no_daemon(plan: &Plan) -> Result<(), BackendError> {
    if plan.daemon.is_empty() {
        return Ok(());
    }
    Err(BackendError::spec(
        "these settings need a process beside the workload, such as `tiertune agent`; \
         `tiertune export --as systemd` gives a service that runs it",
    ))
}

/// The changes that put a configuration in force on this host.
#[derive(Debug)]
pub struct Deployment {
    host: Host,
    plan: Plan,
}

impl Deployment {
    pub(crate) fn of(
        composition: &Composition,
        host: &Host,
        config: &Config,
    ) -> Result<Self, BackendError> {
        let plan = plan(composition, config)?;
        require_no_daemon(&plan)?;
        let host = host.clone();
        Ok(Self { host, plan })
    }

    /// A line for each write, and for what the user must do besides.
    pub fn changes(&self) -> Vec<String> {
        let advice = self.plan.advice.iter();
        let advice =
            advice.map(|advice| format!("note: {}", advice.replace(char::is_control, " ")));
        self.plan.describe().into_iter().chain(advice).collect()
    }

    /// Makes all the changes or none, and leaves them in force until `restore`.
    pub fn apply(&self) -> Result<(), BackendError> {
        let mut journal = Journal::open(&self.host)?;
        let mut operations = self.plan.operations.iter();
        let performed = operations.try_for_each(|operation| journal.perform(operation));
        (performed.and_then(|()| journal.keep())).or_else(|error| journal.undo().and(Err(error)))
    }
}
