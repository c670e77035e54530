//! Recording a session's workload for its model.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tiertune_backends::host::Host;
use tiertune_backends::subject::Subject;
use tiertune_backends::{Status, Trial};
use tiertune_probes::{Kind, Root, Setup};
use tiertune_search::Config;
use tiertune_workloads::process::OnStart;

use crate::analysis::Session;
use crate::signals;
use crate::watch::recording::{Plan, beside};

const FILE: &str = "default.trace";
/// A run of its own is not timed, so DAMON need not keep to its budget there.
const DAMON_INTERVAL: Duration = Duration::from_millis(200);

/// A recording that is still to be made.
pub(super) struct Recorder {
    pub trace: PathBuf,
    plan: Plan,
    subject: Subject,
    default: Config,
}

impl Recorder {
    /// `dir` is the spec's folder and `out` the session's.
    pub fn new(session: &Session, dir: &Path, out: &Path) -> Result<Self> {
        let spec = session.spec();
        let subject = spec.subjects(dir)?.into_iter().next();
        Ok(Self {
            trace: out.join(FILE),
            plan: plan(spec.prior.probe)?,
            subject: subject.context("the spec has no workload")?,
            default: session.default_config().clone(),
        })
    }

    /// Records `run`, the first default trial. DAMON is given a run of its own before that, since a
    /// trial holds the host's journal and may need DAMON itself.
    pub fn around<T>(&self, run: impl FnOnce(Option<OnStart>) -> T) -> (T, Result<()>) {
        if self.plan.probe == Kind::Damon {
            let recorded = self.record_alone();
            return (run(None), recorded);
        }
        beside(&self.plan, &self.trace, |on_start| {
            run(self.announce(on_start))
        })
    }

    /// What runs already has no start, so it is announced here.
    fn announce(&self, on_start: OnStart) -> Option<OnStart> {
        let running = self.subject.attached(&Host::from_env().root).ok().flatten();
        match running.and_then(|target| target.pids.first().copied()) {
            Some(pid) => {
                on_start(pid);
                None
            }
            None => Some(on_start),
        }
    }

    fn record_alone(&self) -> Result<()> {
        let cancel = signals::cancel_on_signals()?;
        let (outcome, recorded) = beside(&self.plan, &self.trace, |on_start| {
            let trial = Trial {
                config: self.default.clone(),
                on_start: self.announce(on_start),
                cancel,
                ..Trial::default()
            };
            self.subject.run(&trial, &Host::from_env().root, &|_| {})
        });
        let outcome = outcome?;
        ensure!(
            outcome.status == Status::Ok,
            "{}",
            outcome.reason.unwrap_or_default()
        );
        recorded
    }
}

/// A session of a real system changes the host anyway. So it takes DAMON, if that is free, before a
/// probe that cannot tell which parts of a mapping are read.
fn plan(wanted: Option<Kind>) -> Result<Plan> {
    let host = Host::from_env();
    let with = |probe| {
        let mut setup = Setup::new(Root::new("/"));
        setup.interval = (probe == Kind::Damon).then_some(DAMON_INTERVAL);
        Plan::new(Some(probe), setup, host.clone())
    };
    if let Some(probe) = wanted {
        return with(probe);
    }
    let best = Plan::without_damon()?;
    let may_take_damon = host.root.is_real() && nix::unistd::geteuid().is_root();
    let is_coarse = best.probe == Kind::Referenced || !best.probe.sees_reads();
    let damon = (may_take_damon && is_coarse).then(|| with(Kind::Damon).ok());
    Ok(damon.flatten().unwrap_or(best))
}
