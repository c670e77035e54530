//! From a configuration to the one plan of all mechanisms.

use tiertune_input::Bytes;
use tiertune_search::{Config, Domain, Knob, SpaceError, Value};

use super::{Composition, MECHANISM, Part};
use crate::binding::BoundKnob;
use crate::host::{FastSize, Group, Layout, Operation, Presence, Write, setting};
use crate::mechanism::{Mechanism, Scene};
use crate::plan::Plan;
use crate::registry::{KERNEL_TIERING, Limit, Row, Switch};
use crate::{BackendError, ReferenceKind};

/// What a plan is wanted for.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub config: &'a Config,
    /// The deployed cgroup makes it a plan for `apply` or an export.
    pub group: &'a Group,
    pub reference: Option<ReferenceKind>,
    pub unheld: Option<&'a Layout>,
}

/// A plan, and the mechanisms that it is of.
pub(crate) struct Planned<'a> {
    pub plan: Plan,
    pub parts: Vec<(&'a dyn Mechanism, Scene<'a>)>,
    /// Whether the workload's cgroup has a limit.
    pub limits_cgroup: bool,
}

impl<'a> Request<'a> {
    pub fn new(config: &'a Config, group: &'a Group) -> Self {
        Self {
            config,
            group,
            reference: None,
            unheld: None,
        }
    }
}

impl Composition {
    pub fn plan<'a>(&'a self, request: Request<'a>) -> Result<Planned<'a>, BackendError> {
        let Request { config, group, .. } = request;
        if let Some(names) = &self.names
            && let Some((name, _)) = config.iter().find(|(name, _)| !names.contains(*name))
        {
            return Err(SpaceError::UnknownKnob(name.to_owned()).into());
        }
        let row = self.chosen(config)?;
        let limit = self.limit_of(row);
        let fast_size = match (limit, request.reference) {
            (None, _) | (_, Some(ReferenceKind::AllFast)) => None,
            _ => FastSize(self.survey.layout.fast_size).for_config(config)?,
        };
        let is_bare = request.reference.is_some() && limit == Some(Limit::Nodes);
        let parts = self.parts.iter().filter(|part| {
            part.choice.is_none_or(|choice| choice == row.name)
                && !(is_bare && part.row.is_some_and(|row| row.places_pages))
        });
        let parts = parts.chain(is_bare.then_some(&self.no_tiering));

        let mut planned = Planned {
            plan: Plan::default(),
            parts: Vec::new(),
            limits_cgroup: limit == Some(Limit::Cgroup) && fast_size.is_some(),
        };
        let plan = &mut planned.plan;
        limit_fast_tier(limit, fast_size, group, plan);
        let mut writers = vec!["the limit on the fast tier".to_owned(); plan.operations.len()];
        for part in parts.chain([&self.own]) {
            let scene = self.scene(part, request, fast_size)?;
            let earlier = plan.operations.len();
            part.mechanism.plan(&scene, plan)?;
            check_apart(&plan.operations, earlier, &writers, part)?;
            writers.resize(plan.operations.len(), part.title());
            planned.parts.push((&*part.mechanism, scene));
        }
        // Lowering a running subject's limit reclaims at once, which must meet the new settings.
        if planned.limits_cgroup && matches!(group, Group::Existing(_)) {
            plan.operations.rotate_left(1);
        }
        self.switch_rivals_off(row, is_bare, plan);
        Ok(planned)
    }

    /// The row that `config` runs.
    pub fn chosen(&self, config: &Config) -> Result<&'static Row, BackendError> {
        if !self.is_one_of || config.get(MECHANISM).is_none() {
            return Ok(self.default_choice());
        }
        let name = config.choice(MECHANISM)?;
        if let Some((_, reason)) = self.refused.iter().find(|(own, _)| *own == name) {
            let problem = format!("`{name}` cannot run on this host");
            return Err(BackendError::not_ready(problem, reason));
        }
        let row = self.choices.iter().find(|row| row.name == name);
        (row.copied()).ok_or_else(|| BackendError::spec(format!("`{name}` is not in `one_of`")))
    }

    /// Checks that a plan can be made for each choice, so that no session ends on that half-way.
    pub fn check_plans(&self, group: &Group) -> Result<(), BackendError> {
        let mut config = self
            .knobs()
            .space(|knob| self.is_asked_for(knob))?
            .default_config();
        for bound in &self.own.knobs.list {
            config.set(bound.name(), 0);
            if let Domain::Choice(_) = bound.knob.domain {
                config.set(bound.name(), bound.knob.default.clone());
            }
        }
        for row in &self.choices {
            if self.is_one_of {
                config.set(MECHANISM, row.name);
            }
            self.plan(Request::new(&config, group))?;
        }
        Ok(())
    }

    fn scene<'a>(
        &'a self,
        part: &'a Part,
        request: Request<'a>,
        fast_size: Option<Bytes>,
    ) -> Result<Scene<'a>, BackendError> {
        let (mut given, mut values) = (Config::default(), Config::default());
        let is_users = std::ptr::eq(part, &self.own);
        for bound in &part.knobs.list {
            let knob = &bound.knob;
            let value = match request.config.get(&knob.name) {
                _ if part.is_fixed => bound.obstacle().is_none().then(|| knob.default.clone()),
                Some(value) if is_users => Some(check_users(knob, value)?),
                Some(value) => Some(without_steps(knob).check(value)?),
                None => None,
            };
            values.set(&knob.name, value.clone().unwrap_or(knob.default.clone()));
            value
                .into_iter()
                .for_each(|value| given.set(&knob.name, value));
        }
        let space = part.knobs.space(|_| true)?;
        let mut inactive = Vec::new();
        for bound in &part.knobs.list {
            let (name, is_default) = (bound.name(), is_default(bound, &values));
            let is_decided = |condition: tiertune_search::Condition| {
                condition
                    .knobs()
                    .iter()
                    .all(|knob| given.get(knob).is_some())
            };
            if is_default
                && bound.condition()?.is_some_and(is_decided)
                && !space.is_active(name, &values)
            {
                inactive.push(name.to_owned());
            } else if let Some(reason) = bound.obstacle().filter(|_| given.get(name).is_some()) {
                // A knob without a file writes nothing while it is at its default.
                if bound.file.is_some() || !is_default {
                    let problem = format!("knob `{name}` cannot be set on this host");
                    return Err(BackendError::not_ready(problem, reason));
                }
            }
        }
        if !is_users {
            let in_space = values.iter().filter(|(name, _)| space.knob(name).is_some());
            let in_space = in_space
                .map(|(name, value)| (name, value.clone()))
                .collect();
            let knobs = space.knobs().iter().map(without_steps).collect();
            space.with_knobs(knobs)?.check(&in_space)?;
        }
        let is_available = |name: &str| {
            part.knobs
                .get(name)
                .is_some_and(|own| own.obstacle().is_none())
        };
        let available = given.iter().filter(|(name, _)| is_available(name));
        Ok(Scene {
            knobs: &part.knobs,
            given: available
                .map(|(name, value)| (name, value.clone()))
                .collect(),
            values,
            inactive,
            config: request.config,
            survey: &self.survey,
            fast_size,
            group: request.group,
            unheld: request.unheld,
        })
    }

    /// Switches off whatever else moves pages, first of all, unless the plan sets it itself.
    fn switch_rivals_off(&self, row: &Row, is_bare: bool, plan: &mut Plan) {
        let others = self.choices.iter().filter(|other| **other != row);
        let rivals: &[Switch] = if is_bare { KERNEL_TIERING } else { row.rivals };
        let mut first = Plan::default();
        for &(path, off) in rivals.iter().chain(others.flat_map(|other| other.switches)) {
            if let Some(found) = self.survey.settings.get(path)
                && !plan.writes_to(path)
                && !first.writes_to(path)
            {
                let is_off = setting::agrees(path, off, found);
                first.write(Write {
                    presence: Presence::Optional,
                    ..Write::new(path, if is_off { found } else { off })
                });
            }
        }
        if row.limit == Some(Limit::Nodes) && plan.monitors().is_empty() {
            first.operations.push(Operation::StopKdamonds);
        }
        plan.operations.splice(..0, first.operations);
    }
}

fn limit_fast_tier(limit: Option<Limit>, size: Option<Bytes>, group: &Group, plan: &mut Plan) {
    match (limit, size, group) {
        (Some(Limit::Nodes), Some(size), _) => {
            plan.hold = Some(size);
            let advice = format!("trials had {size} of fast memory; this sets no such limit");
            plan.advice.push(advice);
        }
        // Unlike `memory.max`, it never kills, which no process that runs already must be.
        (Some(Limit::Cgroup), Some(size), Group::Existing(_)) => {
            plan.set(group.file("memory.high"), size.0);
        }
        (Some(Limit::Cgroup), Some(size), Group::Own(_)) => {
            plan.confine(group);
            plan.set(group.file("memory.max"), size.0);
        }
        _ => {}
    }
}

/// Refuses a file that both `part`, from operation `start` on, and an earlier one write.
fn check_apart(
    operations: &[Operation],
    start: usize,
    writers: &[String],
    part: &Part,
) -> Result<(), BackendError> {
    let (earlier, own) = operations.split_at(start);
    let is_write = |operation: &&Operation| matches!(operation, Operation::Write(_));
    for path in own.iter().filter(is_write).filter_map(Operation::path) {
        let mut others = earlier.iter().zip(writers);
        if let Some((_, other)) = others.find(|(own, _)| is_write(own) && own.path() == Some(path))
        {
            return Err(BackendError::spec(format!(
                "{path} would be written twice, by {other} and by {}; leave out one of them",
                part.title()
            )));
        }
    }
    Ok(())
}

fn is_default(bound: &BoundKnob, values: &Config) -> bool {
    values.get(bound.name()) == Some(&bound.knob.default)
}

/// Steps are the search's business: any value within the range is safe to apply.
pub fn without_steps(knob: &Knob) -> Knob {
    let mut knob = knob.clone();
    match &mut knob.domain {
        Domain::Int { step, log, .. } => (*step, *log) = (1, false),
        Domain::Float { step, log, .. } => (*step, *log) = (None, false),
        _ => {}
    }
    knob
}

/// The range of a user's knob is the spec's business. Here the value must only be fit for the file.
fn check_users(knob: &Knob, value: &Value) -> Result<Value, SpaceError> {
    if let Domain::Choice(_) = knob.domain {
        return knob.check(&value.to_string().into());
    }
    let text = value.to_string();
    if setting::is_plain(&text) && !text.contains('/') {
        return Ok(value.clone());
    }
    Err(SpaceError::BadValue {
        knob: knob.name.clone(),
        value: value.clone(),
        expected: "a number or plain words, as a kernel file holds".to_owned(),
    })
}
