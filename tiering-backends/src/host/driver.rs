//! The trial that the kernel's own mechanisms share: limit the fast tier, apply, run, count, undo.

use std::io::ErrorKind;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use tiertune_input::Bytes;
use tiertune_search::{Config, Knob, Space};
use tiertune_workloads::process::Job;

use super::{Cgroup, FastSize, Holder, Host, Journal, Layout, Pending, Plan, Step};
use crate::sim::Policy;
use crate::{
    BYTES_MOVED, Backend, BackendError, Context, ModelHint, Moment, Outcome, Trial, Workload,
};

const FIRST_MOMENT_AFTER: Duration = Duration::from_millis(500);
const MAX_MOMENTS: usize = 200;

/// What differs between the kernel's mechanisms.
pub(crate) trait Mechanism: Send + Sync {
    /// The model of it in the simulator.
    const POLICY: Option<Policy>;

    /// The knobs with this host's defaults, before any are left out.
    fn space(&self) -> Result<Space, BackendError>;

    fn left_out(&self) -> &[LeftOut] {
        &[]
    }

    fn notices(&self) -> Vec<String> {
        Vec::new()
    }

    /// The probe that its model has to see the workload through.
    fn probe(&self) -> Option<tiertune_probes::Kind> {
        None
    }

    /// The changes for `config` on this host, for a workload in `cgroup`.
    fn plan(&self, layout: &Layout, config: &Config, cgroup: Cgroup) -> Result<Plan, BackendError>;

    /// Called with the plan in force, just before the job starts.
    fn prepare(&self, _layout: &Layout, _config: &Config, _job: &mut Job) {}

    /// Runs the job to its end. What it adds to the journal is undone with the plan.
    fn run(
        &self,
        _layout: &Layout,
        _config: &Config,
        workload: &Workload,
        job: &Job,
        _journal: &mut Journal,
    ) -> Result<Outcome, BackendError> {
        workload.run(job)
    }

    /// Counters that only grow while the plan is in force.
    fn moved(&self, layout: &Layout) -> Result<Moved, BackendError>;

    /// Called with the plan still in force, after the job has ended.
    fn review(&self, _outcome: &mut Outcome) {}
}

/// Knobs that this host cannot set.
#[derive(Clone, Debug)]
pub(crate) struct LeftOut {
    pub knobs: Vec<&'static str>,
    pub reason: String,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moved {
    pub promoted: Bytes,
    pub demoted: Bytes,
}

/// A [`Backend`] made of a mechanism.
pub(crate) struct Driver<M> {
    mechanism: M,
    host: Host,
    workload: Workload,
    layout: Layout,
    /// From the first trial until `close`, so that no other session slips in between two trials.
    taken: Option<(Journal, Holder)>,
}

impl<M: Mechanism + 'static> Driver<M> {
    pub fn open(
        mechanism: M,
        context: &Context,
        layout: Layout,
    ) -> Result<Box<dyn Backend>, BackendError> {
        context.workload.check_runnable()?;
        Ok(Box::new(Self {
            mechanism,
            host: context.host.clone(),
            workload: context.workload.clone(),
            layout,
            taken: None,
        }))
    }
}

impl<M: Mechanism> Driver<M> {
    fn plan(&self, config: &Config, cgroup: Cgroup) -> Result<Plan, BackendError> {
        for LeftOut { knobs, reason } in self.mechanism.left_out() {
            if let Some(knob) = knobs.iter().find(|knob| config.get(knob).is_some()) {
                let problem = format!("knob `{knob}` cannot be set on this host");
                return Err(BackendError::not_ready(problem, reason));
            }
        }
        self.mechanism.plan(&self.layout, config, cgroup)
    }

    /// What to leave of the fast nodes, if they are to be limited.
    fn room(&self, config: &Config) -> Result<Option<Bytes>, BackendError> {
        let size = FastSize(self.layout.fast_size).for_config(config)?;
        Ok(size.filter(|_| !self.layout.fast.is_empty()))
    }

    fn try_out(
        &self,
        trial: &Trial,
        journal: &mut Journal,
        holder: &mut Holder,
    ) -> Result<Outcome, BackendError> {
        let plan = self.plan(&trial.config, Cgroup::Trial)?;
        let wanted = self.room(&trial.config)?;
        let left = wanted.map(|size| holder.leave(size)).transpose()?;
        if let Some((wanted, left)) = wanted.zip(left)
            && left.as_f64() < 0.9 * wanted.as_f64() - Bytes::mib(4).as_f64()
        {
            let reason = format!("the fast tier is to have {wanted}, but has only {left} free");
            return Ok(Outcome::failed(reason));
        }
        match journal.run(&plan.steps) {
            // The kernel refuses this value, and may well take the next trial's.
            Err(error) if is_refused_value(&error) => return Ok(Outcome::failed(error)),
            applied => applied?,
        }

        let mut job = self.workload.job(trial)?;
        if plan.steps.contains(&Step::Cgroup(Cgroup::Trial)) {
            job.cgroup = Some(self.host.root.path(Cgroup::Trial.path()));
        }
        self.mechanism
            .prepare(&self.layout, &trial.config, &mut job);
        let (mechanism, layout) = (&self.mechanism, &self.layout);
        let run = || mechanism.run(layout, &trial.config, &self.workload, &job, journal);
        let mut outcome = watched(|| mechanism.moved(layout), run)?;
        if let Some(left) = left {
            outcome.set("fast_bytes", left.as_f64());
        }
        self.mechanism.review(&mut outcome);
        Ok(outcome)
    }
}

fn is_refused_value(error: &BackendError) -> bool {
    let BackendError::Io { path, cause, .. } = error else {
        return false;
    };
    // zswap says "no such file" of a compressor that it cannot load.
    matches!(cause.kind(), ErrorKind::InvalidInput | ErrorKind::NotFound) && path.exists()
}

/// Runs a workload, and adds what moved meanwhile to its outcome.
fn watched(
    moved: impl Fn() -> Result<Moved, BackendError> + Sync,
    run: impl FnOnce() -> Result<Outcome, BackendError>,
) -> Result<Outcome, BackendError> {
    let (before, started) = (moved()?, Instant::now());
    let moment = || {
        let now = moved()?;
        Ok::<_, BackendError>(Moment {
            seconds: started.elapsed().as_secs_f64(),
            promoted: Bytes(now.promoted.0.saturating_sub(before.promoted.0)),
            demoted: Bytes(now.demoted.0.saturating_sub(before.demoted.0)),
            slow_share: None,
        })
    };
    let mut timeline = vec![Moment::default()];
    let mut outcome = thread::scope(|scope| {
        let (running, ended) = mpsc::channel::<()>();
        let (timeline, moment) = (&mut timeline, &moment);
        scope.spawn(move || {
            let mut pause = FIRST_MOMENT_AFTER;
            while ended.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                timeline.extend(moment().ok());
                if timeline.len() >= MAX_MOMENTS {
                    *timeline = timeline.iter().copied().step_by(2).collect();
                    pause *= 2;
                }
            }
        });
        let outcome = run();
        drop(running);
        outcome
    })?;
    let last = moment()?;
    timeline.push(last);
    outcome.timeline = timeline;
    outcome.set("promoted_bytes", last.promoted.as_f64());
    outcome.set("demoted_bytes", last.demoted.as_f64());
    outcome.set(BYTES_MOVED, last.promoted.as_f64() + last.demoted.as_f64());
    Ok(outcome)
}

impl<M: Mechanism> Backend for Driver<M> {
    fn space(&self) -> Result<Space, BackendError> {
        let space = self.mechanism.space()?;
        let left_out = self.mechanism.left_out();
        let kept = |name: &str| !left_out.iter().any(|group| group.knobs.contains(&name));
        let mut knobs = space.knobs().to_vec();
        knobs.retain(|knob| kept(&knob.name));
        let mut constraints = space.constraints().to_vec();
        constraints.retain(|constraint| kept(&constraint.low) && kept(&constraint.high));
        Ok(Space::new(knobs, constraints)?)
    }

    fn optional_knobs(&self) -> Vec<Knob> {
        vec![FastSize(self.layout.fast_size).knob()]
    }

    fn notices(&self, _space: &Space) -> Vec<String> {
        let left_out = self
            .mechanism
            .left_out()
            .iter()
            .map(|LeftOut { knobs, reason }| {
                format!("leaving out `{}`: {reason}", knobs.join("`, `"))
            });
        let pending = Pending::read(&self.host).map(|pending| pending.notices());
        left_out
            .chain(self.mechanism.notices())
            .chain(pending.unwrap_or_default())
            .collect()
    }

    fn changes(&self, config: &Config) -> Result<Vec<String>, BackendError> {
        let nodes = self.layout.fast_ids();
        let hold = self
            .room(config)?
            .map(|size| format!("hold all but {size} of nodes {nodes:?}"));
        let writes = Step::describe(&self.plan(config, Cgroup::Trial)?.steps);
        Ok(hold.into_iter().chain(writes).collect())
    }

    fn run(&mut self, trial: &Trial) -> Result<Outcome, BackendError> {
        let (mut journal, mut holder) = match self.taken.take() {
            Some(taken) => taken,
            None => {
                let holder = Holder::new(&self.host.root, &self.layout.fast_ids());
                (Journal::open(&self.host)?, holder)
            }
        };
        let outcome = self.try_out(trial, &mut journal, &mut holder);
        // Every trial starts from the host as it was found.
        let undone = journal.undo();
        self.taken = Some((journal, holder));
        undone.and(outcome)
    }

    fn close(&mut self) -> Result<(), BackendError> {
        self.taken
            .take()
            .map_or(Ok(()), |(mut journal, _)| journal.undo().map(drop))
    }

    fn apply(&mut self, config: &Config) -> Result<Vec<String>, BackendError> {
        self.close()?;
        let plan = self.plan(config, Cgroup::Deployed)?;
        let mut journal = Journal::open(&self.host)?;
        if let Err(error) = journal.run(&plan.steps).and_then(|()| journal.keep()) {
            return journal.undo().and(Err(error));
        }
        let mut lines = Step::describe(&plan.steps);
        lines.extend(plan.advice.iter().map(|advice| format!("note: {advice}")));
        Ok(lines)
    }

    fn layout(&self) -> Option<Layout> {
        Some(self.layout.clone())
    }

    fn model_hint(&self) -> Option<ModelHint> {
        let ram = self.layout.fast.iter().flat_map(|node| &node.ram);
        let bytes = ram.fold(0u64, |sum, range| {
            sum.saturating_add(range.end.saturating_sub(range.start))
        });
        M::POLICY.map(|policy| ModelHint {
            node_size: (bytes > 0).then_some(Bytes(bytes)),
            probe: self.mechanism.probe(),
            ..ModelHint::new(policy, self.layout.fast_size)
        })
    }
}
