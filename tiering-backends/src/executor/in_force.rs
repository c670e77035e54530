//! Holding a configuration in force on a subject that keeps running, and changing it in place.

use tiertune_input::Bytes;
use tiertune_search::Config;
use tiertune_workloads::process::{Cancel, Job};

use super::trial::{self, Companions};
use super::{Executor, Locked, timeline};
use crate::composition::Request;
use crate::host::{Layout, Operation};
use crate::mechanism::Moved;
use crate::plan::Launch;
use crate::{BackendError, Metrics, Trial};

#[derive(Default)]
pub(super) struct InForce {
    /// `None` after a change that was refused half-way.
    config: Option<Config>,
    /// Everything that may be in force.
    operations: Vec<Operation>,
    hold: Option<Bytes>,
    unheld: Option<Layout>,
    launch: Launch,
    companions: Companions,
    /// Those that run beside a process.
    followers: Companions,
    /// The process that companions run beside, in place of a running subject's main one.
    followed: Option<u32>,
    /// What moved under earlier configurations, and the counters when this one began.
    earlier: Option<Moved>,
    start: Option<Moved>,
}

impl Executor {
    /// Puts `config` in force in place of the last one, and writes only what differs. The first
    /// call takes the host-wide lock; [`close`](crate::Backend::close) puts the host back.
    ///
    /// Returns the reason if the kernel or the spec's `apply` command refuses it. Part of it may
    /// be in force then, so set another.
    pub fn set(
        &mut self,
        config: &Config,
        cancel: &Cancel,
    ) -> Result<Option<String>, BackendError> {
        if (self.in_force.as_ref()).is_some_and(|now| now.config.as_ref() == Some(config)) {
            return Ok(None);
        }
        self.set_anew(config, cancel)
    }

    /// Puts the conditions of the configuration in force on a job that is to run within them.
    pub fn confine(&self, job: &mut Job) {
        if let Some(now) = &self.in_force {
            now.launch.apply_to(&self.host.root, job);
        }
    }

    /// Has whatever runs beside the workload, such as the agent, follow this process from now on.
    /// A subject that runs already is followed without being named.
    pub fn follow(&mut self, pid: Option<u32>) -> Result<(), BackendError> {
        let Some(now) = self.in_force.as_mut().filter(|now| now.followed != pid) else {
            return Ok(());
        };
        now.followed = pid;
        now.followers.clear();
        let (Some(pid), Some(config)) = (pid, &now.config) else {
            return Ok(());
        };
        let mut request = Request::new(config, &self.group);
        request.unheld = now.unheld.as_ref();
        let planned = self.composition.plan(request)?;
        if let Some(Locked { journal, .. }) = &mut self.locked
            && planned.plan.operations.iter().any(Operation::needs_process)
        {
            let operations = for_process(&planned.plan.operations, Some(pid));
            journal.transition(&now.operations, &operations)?;
            now.operations = operations;
        }
        now.followers = trial::accompany(&planned, pid)?;
        Ok(())
    }

    fn set_anew(
        &mut self,
        config: &Config,
        cancel: &Cancel,
    ) -> Result<Option<String>, BackendError> {
        let earlier = self.moved_so_far()?;
        let mut locked = self.lock()?;
        let mut now = self.in_force.take().unwrap_or_default();
        (now.config, now.earlier, now.start) = (None, earlier, None);
        let trial = Trial {
            config: config.clone(),
            cancel: cancel.clone(),
            ..Trial::default()
        };
        let changed = self.change(&mut now, &trial, locked.as_mut());
        (self.in_force, self.locked) = (Some(now), locked);
        changed
    }

    fn change(
        &self,
        now: &mut InForce,
        trial: &Trial,
        mut locked: Option<&mut Locked>,
    ) -> Result<Option<String>, BackendError> {
        for companion in now.followers.drain(..).chain(now.companions.drain(..)) {
            companion.finish(&mut Default::default())?;
        }
        let mut request = Request::new(&trial.config, &self.group);
        let hold = self.composition.plan(request)?.plan.hold;
        if let Some(Locked { journal, fast_tier }) = locked.as_mut().filter(|_| hold != now.hold) {
            let room = fast_tier.resize(journal, hold)?;
            (now.hold, now.unheld) = (hold, fast_tier.unheld_layout(hold)?);
            if let Some(reason) = trial::shortfall(hold, room) {
                return Ok(Some(reason));
            }
        }
        request.unheld = now.unheld.as_ref();
        let planned = self.composition.plan(request)?;
        let target = self.subject.attached(&self.host.root)?;
        let pid = (now.followed).or(target.and_then(|target| target.pids.first().copied()));
        now.launch = planned.plan.launch.clone();
        if let Some(Locked { journal, fast_tier }) = locked {
            let operations = for_process(&planned.plan.operations, pid);
            let changed = journal.transition(&now.operations, &operations);
            if changed.is_ok() {
                now.operations.clear();
            }
            now.operations.extend(operations);
            if let Some(reason) = trial::refusal(changed)? {
                return Ok(Some(reason));
            }
            fast_tier.keep_watermarks(journal, &planned.plan)?;
        }
        now.companions = match trial::prepare(&planned, trial)? {
            Ok(companions) => companions,
            Err(outcome) => return Ok(Some(outcome.reason.unwrap_or_default())),
        };
        now.start = trial::moved(&self.host.root, &planned)?;
        if let Some(pid) = pid {
            now.followers = trial::accompany(&planned, pid)?;
        }
        now.config = Some(trial.config.clone());
        Ok(None)
    }

    fn moved_so_far(&self) -> Result<Option<Moved>, BackendError> {
        let Some(now) = &self.in_force else {
            return Ok(None);
        };
        let (Some(config), Some(start)) = (&now.config, now.start) else {
            return Ok(now.earlier);
        };
        let planned = self.composition.plan(Request::new(config, &self.group))?;
        let latest = trial::moved(&self.host.root, &planned)?;
        let earlier = now.earlier.unwrap_or(Moved::NOTHING);
        Ok(latest.map(|latest| latest.since(start).plus(earlier)))
    }

    /// `promoted_bytes`, `demoted_bytes` and `bytes_moved` since the first [`set`](Self::set).
    /// What the kernel does not count is absent.
    pub fn counters(&self) -> Result<Metrics, BackendError> {
        Ok(self
            .moved_so_far()?
            .map(timeline::metrics)
            .unwrap_or_default())
    }

    /// Ends the session, and leaves the settings of the last [`set`](Self::set) in force until
    /// `restore`. Held memory and whatever ran beside the subject end with it.
    pub fn keep(&mut self) -> Result<(), BackendError> {
        let Some(InForce {
            config: Some(config),
            operations,
            ..
        }) = self.in_force.take()
        else {
            return crate::Backend::close(self);
        };
        if let Some(Locked {
            mut journal,
            mut fast_tier,
        }) = self.locked.take()
        {
            fast_tier.make_room_for_undo();
            // DAMON is to watch the whole of the nodes again.
            let plan = self
                .composition
                .plan(Request::new(&config, &self.group))?
                .plan;
            let kept = for_process(&plan.operations, None);
            journal.transition(&operations, &kept)?;
            journal.undo_all_but(&kept)?;
            journal.keep()?;
        }
        self.composition.close(true)
    }
}

/// Without a process, the operations that need one are left out.
fn for_process(operations: &[Operation], pid: Option<u32>) -> Vec<Operation> {
    let bound = operations.iter().filter_map(|operation| match pid {
        Some(pid) => Some(trial::with_process(operation, pid)),
        None => (!operation.needs_process()).then(|| operation.clone()),
    });
    bound.collect()
}
