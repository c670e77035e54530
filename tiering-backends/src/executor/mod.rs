//! The trial, written once: limit the fast tier, journal the plan, start, measure, stop, undo.
//!
//! It knows no mechanism by name.

mod fast_tier;
mod in_force;
mod placement;
mod timeline;
mod trial;

use tiertune_input::{Bytes, did_you_mean};
use tiertune_search::{Config, Knob, Space};
use tiertune_workloads::process::Job;

use crate::binding::UserKnob;
use crate::composition::{Composition, Request};
use crate::deploy::Deployment;
use crate::host::{self, Cgroup, FAST_SIZE, Group, Host, Journal, Layout, Pending, Step, Survey};
use crate::registry::Limit;
use crate::site::{Here, Site};
use crate::subject::{Subject, shown};
use crate::{
    Backend, BackendError, BackendTable, Context, ModelHint, Outcome, ReferenceKind, System, Trial,
};
use fast_tier::FastTier;
use in_force::InForce;
pub use trial::{FAST_BYTES, LIMIT_REACHED};

/// Runs trials of any real mechanisms, or holds a configuration in force on a running subject.
pub struct Executor {
    host: Host,
    subject: Subject,
    group: Group,
    composition: Composition,
    may_resize: bool,
    /// What [`set`](Self::set) has put in force. It is dropped first, to stop its threads.
    in_force: Option<InForce>,
    /// From the first trial until `close`, so that no other session slips in between two trials.
    locked: Option<Locked>,
}

/// The right to change the host.
struct Locked {
    journal: Journal,
    fast_tier: FastTier,
}

impl Locked {
    fn undo(&mut self) -> Result<Vec<String>, BackendError> {
        self.fast_tier.make_room_for_undo();
        self.journal.undo()
    }
}

impl BackendTable {
    /// Checks the host and the workload. It only reads, so `doctor` and `--dry-run` can call it.
    /// `tables` are those of the spec's `[knobs]`.
    pub fn open(
        &self,
        host: &Host,
        subject: Subject,
        tables: &[UserKnob],
    ) -> Result<Box<dyn Backend>, BackendError> {
        let Some(sim) = self.simulation() else {
            return Ok(Box::new(Executor::open(self, host, subject, tables)?));
        };
        if let Some(table) = tables.iter().find(|table| table.target().is_some()) {
            let name = &table.name;
            let problem = format!("[knobs.{name}]: the simulator has no kernel files to write to");
            return Err(BackendError::Spec(problem));
        }
        sim.open(&Context {
            host: host.clone(),
            workload: subject.workload().clone(),
        })
    }
}

impl Executor {
    /// See [`BackendTable::open`].
    pub fn open(
        table: &BackendTable,
        host: &Host,
        subject: Subject,
        tables: &[UserKnob],
    ) -> Result<Self, BackendError> {
        let group = match subject.attached(&host.root)? {
            Some(target) => Group::Existing(target.cgroup),
            None => Group::Own(Cgroup::Trial),
        };
        let here = Here {
            host,
            subject: &subject,
            group: &group,
        };
        let composition = Composition::open(table, Site::here(here, tables), false)?;
        subject.describe(&Trial::default())?;
        composition.check_plans(&group)?;
        let executor = Self {
            host: host.clone(),
            may_resize: tables.iter().any(|table| table.name == FAST_SIZE),
            subject,
            group,
            composition,
            in_force: None,
            locked: None,
        };
        executor.check_existing_group()?;
        Ok(executor)
    }

    fn is_limited(&self) -> bool {
        self.may_resize || self.composition.survey.layout.fast_size.is_some()
    }

    fn limits(&self) -> impl Iterator<Item = Limit> {
        let rows = self.composition.choices().iter();
        rows.filter_map(|row| self.composition.limit_of(row))
    }

    /// A limit on a cgroup that tiertune did not make must reach the subject, and not tiertune.
    fn check_existing_group(&self) -> Result<(), BackendError> {
        let is_limited = self.is_limited() && self.limits().any(|limit| limit == Limit::Cgroup);
        let root = &self.host.root;
        let Some(target) = self.subject.attached(root)? else {
            return Ok(());
        };
        if is_limited || self.composition.writes_to_cgroup() {
            target.check_own_cgroup(root)?;
        }
        if is_limited && !root.exists(self.group.file("memory.high")) {
            return Err(BackendError::not_ready(
                format!("the cgroup {} has no memory controller", target.cgroup),
                "give its unit MemoryAccounting=yes",
            ));
        }
        Ok(())
    }

    /// Takes the host-wide lock, unless the session needs none or has it already.
    fn lock(&mut self) -> Result<Option<Locked>, BackendError> {
        if self.locked.is_some() || !self.composition.changes_host() {
            return Ok(self.locked.take());
        }
        let holds = self.limits().any(|limit| limit == Limit::Nodes);
        let layout = holds.then(|| self.composition.survey.layout.clone());
        Ok(Some(Locked {
            journal: Journal::open(&self.host)?,
            fast_tier: FastTier::new(&self.host, layout.unwrap_or_default(), &self.subject),
        }))
    }

    fn run_as(
        &mut self,
        reference: Option<ReferenceKind>,
        trial: &Trial,
    ) -> Result<Outcome, BackendError> {
        self.in_force = None;
        let mut locked = self.lock()?;
        let outcome = self.try_out(trial, reference, locked.as_mut());
        // Every trial starts from the host as it was found.
        let undone = locked.as_mut().map(Locked::undo);
        self.locked = locked;
        undone.transpose().and(outcome)
    }

    /// A line for each knob whose value would reach nothing.
    fn unreached(&self, space: &Space) -> Vec<String> {
        let own = self
            .composition
            .mechanisms()
            .flat_map(|own| own.placeholders());
        let used: Vec<&str> = self.subject.placeholders().chain(own).collect();
        let names = space.knobs().iter().map(|knob| knob.name.as_str());
        let unused = names.filter(|name| !used.contains(name) && !self.composition.binds(name));
        let notice = |name: &str| {
            let mut strays = used.iter().filter(|word| space.knob(word).is_none());
            let advice = match strays.find(|word| !did_you_mean(word, [name]).is_empty()) {
                Some(word) => format!("is `{{{word}}}` meant to be `{{{name}}}`?"),
                None => format!("put `{{{name}}}` in `command`, `env` or `apply`"),
            };
            format!("knob `{name}` reaches nothing; {advice}")
        };
        unused.map(notice).collect()
    }

    fn node_size(&self) -> Option<Bytes> {
        let nodes = self.composition.survey.layout.fast.iter();
        let sizes = (nodes.flat_map(|node| &node.ram)).map(|ram| ram.end.saturating_sub(ram.start));
        sizes.reduce(u64::saturating_add).map(Bytes)
    }
}

impl Backend for Executor {
    fn space(&self) -> Result<Space, BackendError> {
        self.composition.space()
    }

    fn optional_knobs(&self) -> Vec<Knob> {
        self.composition.optional_knobs()
    }

    fn tiering_knobs(&self) -> Vec<String> {
        self.composition.tiering_knobs()
    }

    fn notices(&self, space: &Space) -> Vec<String> {
        let pending = self
            .composition
            .changes_host()
            .then(|| Pending::read(&self.host));
        let pending = pending
            .into_iter()
            .flatten()
            .flat_map(|pending| pending.notices());
        let notices = self.composition.notices().into_iter();
        notices
            .chain(self.unreached(space))
            .chain(pending)
            .collect()
    }

    fn changes(&self, config: &Config) -> Result<Vec<String>, BackendError> {
        let plan = self
            .composition
            .plan(Request::new(config, &self.group))?
            .plan;
        let nodes = self.composition.survey.layout.fast_ids();
        let hold = (plan.hold).map(|size| format!("hold all but {size} of nodes {nodes:?}"));
        let mut lines = Vec::from_iter(hold);
        if let Some(size) = plan.hold {
            let limit = host::Limit::new(&self.host, &self.composition.survey.layout);
            let steps = Step::describe(&limit.steps(size)?).into_iter();
            lines.extend(steps.map(|line| format!("while it is held, {line}")));
        }
        lines.extend(plan.describe());
        lines.extend(plan.before);
        let variables = plan.launch.env.iter();
        lines.extend(
            variables
                .map(|(name, value)| format!("run with {}={}", name.display(), value.display())),
        );
        lines.extend(match plan.launch.argv {
            Some(argv) => vec![format!("run {}", shown(&Job::new(argv)))],
            None => self.subject.describe(&Trial {
                config: config.clone(),
                ..Trial::default()
            })?,
        });
        lines.extend(plan.after);
        Ok(lines)
    }

    fn run(&mut self, trial: &Trial) -> Result<Outcome, BackendError> {
        self.run_as(None, trial)
    }

    fn reference_kinds(&self) -> Vec<ReferenceKind> {
        let Some(limit) = self.limits().next() else {
            return Vec::new();
        };
        let sizes = self
            .subject
            .workload()
            .resident_size()
            .zip(self.node_size());
        let fits = limit != Limit::Nodes || sizes.is_none_or(|(needed, nodes)| needed < nodes);
        let all_fast = limit != Limit::Fixed && self.is_limited() && fits;
        let no_tiering = self.limits().all(|limit| limit == Limit::Nodes);
        let kinds = [
            all_fast.then_some(ReferenceKind::AllFast),
            no_tiering.then_some(ReferenceKind::NoTiering),
        ];
        kinds.into_iter().flatten().collect()
    }

    fn run_reference(
        &mut self,
        kind: ReferenceKind,
        trial: &Trial,
    ) -> Result<Outcome, BackendError> {
        if !self.reference_kinds().contains(&kind) {
            return Err(BackendError::spec(format!(
                "there is no `{}` run here: it needs a backend that limits the fast tier, with \
                 `ratio` or `fast_size`, and fast nodes that the whole workload fits in",
                kind.name()
            )));
        }
        self.run_as(Some(kind), trial)
    }

    fn close(&mut self) -> Result<(), BackendError> {
        self.in_force = None;
        let closed = self.composition.close(false);
        let undone = self.locked.take().map(|mut locked| locked.undo());
        undone.transpose().and(closed)
    }

    fn apply(&mut self, config: &Config) -> Result<Vec<String>, BackendError> {
        self.close()?;
        let deployment = Deployment::of(&self.composition, &self.host, config)?;
        deployment.apply()?;
        Ok(deployment.changes())
    }

    fn layout(&self) -> Option<Layout> {
        (self.composition.changes_host()).then(|| self.composition.survey.layout.clone())
    }

    fn survey(&self) -> Option<Survey> {
        (self.composition.changes_host()).then(|| self.composition.survey.clone())
    }

    fn model_hint(&self) -> Option<ModelHint> {
        let mut rows = self.composition.choices().iter();
        let (row, policy) = rows.find_map(|row| Some((row, row.policy?)))?;
        let fast_size = self.composition.survey.layout.fast_size;
        Some(ModelHint {
            node_size: self.node_size().filter(|_| row.limit == Some(Limit::Nodes)),
            probe: self.composition.mechanisms().find_map(|own| own.probe()),
            ..ModelHint::new(policy, fast_size)
        })
    }
}
