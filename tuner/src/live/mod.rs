//! Live tuning: following a running service through its phases, a window at a time.

mod approval;
pub mod control;
mod guard;
mod log;
mod progress;
mod rules;
mod run;
mod service;
mod sources;
mod textfile;
mod watch;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tiertune_backends::host::Host;
use tiertune_backends::{Backend, Executor};
use tiertune_workloads::process::Cancel;

use approval::Approval;
use control::Memory;
use guard::Bounds;
pub use log::{LivePhases, LiveWindow, Window, WindowLog};
use run::Loop;
use service::Service;
use sources::Sources;

use crate::analysis::Session;
use crate::exit::bad_input;
use crate::output;
use crate::session::{Description, Opening, Runner};
use crate::spec::SessionSpec;
use crate::store::{EventKind, LiveResult, Store};

/// What a live session may do to the host.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// It changes settings, and puts them back when it ends.
    #[default]
    Restore,
    /// It leaves the best in force when it ends well, as `apply` would.
    KeepBest,
    /// It changes nothing.
    Recommend,
}

/// A live session to run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LiveTuning {
    spec: SessionSpec,
    dir: PathBuf,
    pub mode: Mode,
    /// The windows of this run; otherwise it runs until it is cancelled.
    pub windows: Option<u32>,
    /// A file to hold the state in Prometheus's text format.
    pub textfile: Option<PathBuf>,
}

impl LiveTuning {
    /// `dir` is the folder that the spec's paths start from.
    pub fn new(spec: SessionSpec, dir: impl Into<PathBuf>) -> Self {
        Self {
            spec,
            dir: dir.into(),
            mode: Mode::default(),
            windows: None,
            textfile: None,
        }
    }

    /// Reads a spec file.
    pub fn load(path: &Path) -> Result<Self> {
        Ok(Self::new(
            SessionSpec::load(path)?,
            SessionSpec::folder(path)?,
        ))
    }

    /// Tunes, with the session in the folder `out`, and goes on from what that has learned. Being
    /// cancelled is the usual way for it to end, and no error.
    pub fn run(mut self, out: &Path, cancel: &Cancel) -> Result<(Session, LivePhases)> {
        let table = rules::prepare(&mut self.spec)?;
        let (spec, dir, host) = (&self.spec, &self.dir, Host::from_env());
        self.check_textfile()?;
        let whole = spec
            .subjects(dir)?
            .pop()
            .context("the spec has no workload")?;
        let cgroup = whole.attached(&host.root)?.map(|target| target.cgroup);
        let mut rest = spec.clone();
        let sources = Sources::take_from(
            &mut rest,
            whole.workload().clone(),
            &host.root,
            cgroup.as_deref(),
        )?;
        sources.check_kernel(rules::needed(spec))?;
        let subject = rest
            .subjects(dir)?
            .pop()
            .context("the spec has no workload")?;

        let description = Description::read(&Runner::for_spec(spec, dir)?, spec, dir)?;
        rules::check_names(spec, &table, &description.setup.space)?;
        let mut executor = Executor::open(&spec.backend, &host, whole, &spec.user_knobs()?)?;
        let mut warnings = description.setup.notices.clone();
        warnings.extend(rules::warnings(spec, &table));
        warnings.iter().for_each(output::warn);
        let (store, mut session) = open_folder(spec, description, out)?;
        let latest = session.trials.last().map_or(0, |trial| trial.number);
        for warning in warnings {
            session.events.add(EventKind::Warning, latest, warning);
        }
        store.put_part(&session.events)?;

        let (space, bounds) = (session.space(), Bounds(spec.bounds()?));
        // What was learned under another kernel or program is no evidence for this one.
        let memory = store
            .part::<Memory>()?
            .filter(|_| session.is_current(latest));
        let memory = memory.unwrap_or_default();
        let mut windows = Loop {
            spec,
            space,
            controller: rules::controller(spec, &table, space, &bounds).resume(memory),
            bounds,
            log: WindowLog::new(store, table.history),
            approval: (self.mode == Mode::Recommend).then(|| Approval::new(out)),
            textfile: self.textfile.as_deref(),
            number: latest,
            first: (session.trials.iter().find(|trial| trial.value.is_some()))
                .map(|trial| trial.metrics.clone()),
        };
        windows.log.put_result(&windows.controller)?;

        let changing = (self.mode != Mode::Recommend).then_some(&mut executor);
        let mut service = Service::new(&subject, &sources, &table, &host.root, changing, cancel);
        let ran = windows.run(&mut service, self.windows).and(service.stop());
        let best = windows.controller.best();
        let keeps = ran.is_ok() && self.mode == Mode::KeepBest && best != space.default_config();
        let kept = if keeps {
            keep(&mut executor, &best)
        } else {
            Ok(())
        };
        if self.mode != Mode::Recommend && (!keeps || kept.is_err()) {
            let closed = executor
                .close()
                .context("the host is not fully restored; run `tiertune restore`");
            if let (Err(error), Err(_)) = (&ran, &closed) {
                output::warn(format_args!("{error:#}"));
            }
            closed?;
        }
        ran.and(kept)?;
        windows.log.store().put_part(windows.controller.memory())?;
        Ok((
            Session::load(windows.log.store())?,
            LivePhases(windows.controller.phases()),
        ))
    }

    fn check_textfile(&self) -> Result<()> {
        let Some(path) = &self.textfile else {
            return Ok(());
        };
        let folder = path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty());
        if path.metadata().is_ok_and(|it| !it.is_file()) || !folder.is_none_or(Path::is_dir) {
            let path = path.display();
            return Err(bad_input(format_args!(
                "{path} cannot be the text file: name a file in a folder that exists"
            )));
        }
        Ok(())
    }
}

fn open_folder(
    spec: &SessionSpec,
    description: Description,
    out: &Path,
) -> Result<(Store, Session)> {
    if let Ok(store) = Store::open(out)
        && store.part::<LiveResult>()?.is_none()
        && !store.trials()?.is_empty()
    {
        let out = out.display();
        return Err(bad_input(format_args!(
            "{out} holds a session of `tune`; give `live` another --out"
        )));
    }
    let mut opening = Opening::new(spec.clone(), description.setup);
    (opening.backend, opening.environment) = (description.backend, description.environment);
    opening.open(out)
}

fn keep(executor: &mut Executor, best: &tiertune_search::Config) -> Result<()> {
    // The session's own flag is set by now, and would end an `apply` command at once.
    if let Some(refusal) = executor.set(best, &Cancel::default())? {
        bail!("the best settings were not kept: {refusal}");
    }
    executor.keep()?;
    output::note("The best settings stay in force; `tiertune restore` undoes them.");
    Ok(())
}
