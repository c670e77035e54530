//! One trial, from the host as it was found to the outcome.

use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::pages::page_size;
use tiertune_probes::vmstat::Vmstat;

use super::timeline::Timeline;
use super::{Executor, Locked};
use crate::composition::{Planned, Request};
use crate::host::{Group, Journal, Operation, setting};
use crate::mechanism::{Companion, Moved, Prepared};
use crate::subject::PEAK_RESIDENT;
use crate::{BYTES_MOVED, BackendError, Outcome, ReferenceKind, Status, Trial};

/// The metric for the room that the workload had on the fast nodes.
pub const FAST_BYTES: &str = "fast_bytes";
/// The metric that is 1 if the workload outgrew the fast tier, and 0 if it did not.
pub const LIMIT_REACHED: &str = "limit_reached";

pub(super) type Companions = Vec<Box<dyn Companion>>;

impl Executor {
    pub(super) fn try_out(
        &self,
        trial: &Trial,
        reference: Option<ReferenceKind>,
        mut locked: Option<&mut Locked>,
    ) -> Result<Outcome, BackendError> {
        let mut request = Request::new(&trial.config, &self.group);
        request.reference = reference;
        let hold = self.composition.plan(request)?.plan.hold;
        let (mut room, mut unheld) = (None, None);
        if let Some(Locked { journal, fast_tier }) = &mut locked {
            room = fast_tier.reset(journal, hold)?;
            unheld = fast_tier.unheld_layout(hold)?;
        }
        if let Some(reason) = shortfall(hold, room) {
            return Ok(Outcome::failed(reason));
        }
        request.unheld = unheld.as_ref();
        let planned = self.composition.plan(request)?;
        // Pages of a subject that runs already start to move as its cgroup's limit is written.
        let moves_at_once = planned.limits_cgroup && matches!(self.group, Group::Existing(_));
        let timeline = moves_at_once.then(|| Timeline::start(moved(&self.host.root, &planned)));
        let timeline = timeline.transpose()?;
        if let Some(Locked { journal, fast_tier }) = &mut locked {
            let operations = planned.plan.operations.iter();
            let mut early = operations.filter(|operation| !operation.needs_process());
            if let Some(reason) = refusal(early.try_for_each(|own| journal.perform(own)))? {
                return Ok(Outcome::failed(reason));
            }
            fast_tier.keep_watermarks(journal, &planned.plan)?;
            fast_tier.revive_kswapd()?;
        }
        let companions = match prepare(&planned, trial)? {
            Ok(companions) => companions,
            Err(outcome) => return Ok(outcome),
        };
        let before = Pressure::read(self);
        let journal = locked.map(|locked| &mut locked.journal);
        let mut outcome = self.run_subject(trial, &planned, companions, timeline, journal)?;
        if let Some(room) = room {
            outcome.set(FAST_BYTES, room.as_f64());
        }
        Pressure::read(self).review(&before, planned.limits_cgroup, &mut outcome);
        Ok(outcome)
    }

    fn run_subject(
        &self,
        trial: &Trial,
        planned: &Planned,
        companions: Companions,
        mut timeline: Option<Timeline>,
        mut journal: Option<&mut Journal>,
    ) -> Result<Outcome, BackendError> {
        let (root, plan) = (&self.host.root, &planned.plan);
        let moved = || moved(root, planned);
        let late = || plan.operations.iter().filter(|own| own.needs_process());
        // Counters that the process's own kdamond keeps do not exist before it.
        if timeline.is_none() && late().next().is_none() {
            timeline = Some(Timeline::start(moved())?);
        }

        let confine = |job: &mut _| plan.launch.apply_to(root, job);
        let mut active = self.subject.start(trial, root, &confine)?;
        let Some(pid) = active.pid() else {
            // It failed before there was a process to watch.
            let mut outcome = active.measure(trial, None)?;
            active.stop(&mut outcome)?;
            return Ok(outcome);
        };
        let mut follow = |pid| {
            for (operation, journal) in late().zip(&mut journal) {
                journal.perform(&with_process(operation, pid))?;
            }
            accompany(planned, pid)
        };
        let mut followers = follow(pid)?;
        let mut timeline = timeline.map_or_else(|| Timeline::start(moved()), Ok)?;
        // Pages settle while a service warms up, so that counts as the trial's moves too.
        let mut outcome = timeline.during(moved, || {
            active.warm_up()?;
            // A server that makes itself a daemon is another process by now.
            if let Some(daemon) = active.pid().filter(|&now| now != pid) {
                followers.clear();
                followers = follow(daemon)?;
            }
            active.measure(trial, None)
        })?;
        for companion in followers.into_iter().chain(companions) {
            companion.finish(&mut outcome)?;
        }
        timeline.finish(moved()?, &mut outcome);
        active.stop(&mut outcome)?;
        Ok(outcome)
    }
}

/// Why a trial that is to have `wanted` of the fast nodes cannot run, if it cannot.
pub(super) fn shortfall(wanted: Option<Bytes>, left: Option<Bytes>) -> Option<String> {
    let (wanted, left) = wanted.zip(left)?;
    (left.as_f64() < 0.9 * wanted.as_f64() - Bytes::mib(4).as_f64())
        .then(|| format!("the fast tier is to have {wanted}, but has only {left} free"))
}

/// Tells a value that the kernel refuses, which spoils one configuration, from other errors.
pub(super) fn refusal(result: Result<(), BackendError>) -> Result<Option<String>, BackendError> {
    match result {
        Err(error) if setting::is_refused_value(&error) => Ok(Some(error.to_string())),
        result => result.map(|()| None),
    }
}

pub(super) fn with_process(operation: &Operation, pid: u32) -> Operation {
    match operation.clone() {
        Operation::Kdamonds(monitors) => {
            let monitors = monitors.into_iter();
            Operation::Kdamonds(monitors.map(|monitor| monitor.with_process(pid)).collect())
        }
        other => other,
    }
}

/// What the mechanisms start before the workload, or the outcome that one of them ends it with.
pub(super) fn prepare(
    planned: &Planned,
    trial: &Trial,
) -> Result<Result<Companions, Outcome>, BackendError> {
    let mut companions = Vec::new();
    for (mechanism, scene) in &planned.parts {
        match mechanism.prepare(scene, trial)? {
            Prepared::Ready => {}
            Prepared::With(companion) => companions.push(companion),
            Prepared::Failed(outcome) => return Ok(Err(outcome)),
        }
    }
    Ok(Ok(companions))
}

pub(super) fn accompany(planned: &Planned, pid: u32) -> Result<Companions, BackendError> {
    let parts = planned.parts.iter();
    let started = parts.map(|(mechanism, scene)| mechanism.accompany(scene, pid));
    started.filter_map(Result::transpose).collect()
}

/// The counters of all its mechanisms together; `None` if none has any.
pub(super) fn moved(root: &Root, planned: &Planned) -> Result<Option<Moved>, BackendError> {
    let mut total: Option<Moved> = None;
    for (mechanism, _) in &planned.parts {
        if let Some(own) = mechanism.moved(root, &planned.plan)? {
            total = Some(total.map_or(own, |total| total.plus(own)));
        }
    }
    Ok(total)
}

/// The kernel's counts of running out of fast memory.
struct Pressure {
    of_cgroup: Vmstat,
    of_host: Vmstat,
}

impl Pressure {
    fn read(executor: &Executor) -> Self {
        let root = &executor.host.root;
        let read = |path: &str| Vmstat::parse(&root.read(path).unwrap_or_default());
        match executor.composition.changes_host() {
            true => Self {
                of_cgroup: read(&executor.group.file("memory.events")),
                of_host: read("/proc/vmstat"),
            },
            false => Self {
                of_cgroup: Vmstat::default(),
                of_host: Vmstat::default(),
            },
        }
    }

    fn review(&self, before: &Self, limits_cgroup: bool, outcome: &mut Outcome) {
        let events = |name| {
            let earlier = before.of_cgroup.get(name).unwrap_or(0);
            Some(self.of_cgroup.get(name)?.saturating_sub(earlier))
        };
        // A script may lose its server this way, and still print a figure and succeed.
        if events("oom_kill") > Some(0) && outcome.status != Status::Interrupted {
            outcome.status = Status::Failed;
            outcome.reason = Some("the fast tier's limit made the kernel kill a process".into());
        }
        let metric = |name| outcome.metrics.get(name).copied();
        let outgrew = match metric(FAST_BYTES) {
            _ if limits_cgroup => events("max").max(events("high")).map(|count| count > 0),
            Some(room) => {
                // The peak is that of one process, so pages that missed their node count too.
                let missed = self.of_host.since(&before.of_host).get("numa_miss");
                let missed = missed.unwrap_or(0) as f64 * page_size() as f64;
                metric(PEAK_RESIDENT).map(|peak| peak > room || missed > room / 100.0)
            }
            None => None,
        };
        if let Some(outgrew) = outgrew {
            let is_reached = outgrew || metric(BYTES_MOVED) > Some(0.0);
            outcome.set(LIMIT_REACHED, u8::from(is_reached).into());
        }
    }
}
