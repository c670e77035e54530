//! A workload as the prior sees it: its profile, and the models of the mechanisms that run it.

use anyhow::{Context, Result};
use tiertune_backends::host::FAST_SIZE;
use tiertune_backends::sim::{Accesses, Machine, Model, ModelSetup, Setup, Timings};
use tiertune_backends::{MECHANISM, Metrics, ReferenceKind, SECONDS, Source};
use tiertune_input::Bytes;
use tiertune_search::{Config, Domain, Knob, Space, Value};
use tiertune_traces::Profile;

use super::scoring::Scoring;
use super::stand_in::{self, Circumstances, StandIn};
use super::{AccessSummary, KernelTraits, nearest};
use crate::analysis::Session;
use crate::spec::{self, Objective, ObjectiveSpec};

/// A profile, its summary, and the models that replay it.
pub struct WorkloadModel {
    pub(super) profile: Profile,
    /// Not empty.
    pub(super) members: Vec<(StandIn, Model)>,
    /// The summary of the accesses.
    pub portrait: AccessSummary,
}

impl WorkloadModel {
    /// `source` tells people where the profile came from.
    pub fn new(profile: Profile, setup: Setup, source: String) -> Result<Self> {
        Self::of_stand_ins(profile, vec![StandIn::only(setup.into())], source)
    }

    pub(super) fn of_stand_ins(
        profile: Profile,
        stand_ins: Vec<StandIn>,
        source: String,
    ) -> Result<Self> {
        let members = build(&profile, stand_ins, |setup| setup)?;
        let (_, first) = members.first().context("this backend has no model")?;
        Ok(Self {
            portrait: AccessSummary::of(&profile, source, first.fast_size())?,
            profile,
            members,
        })
    }

    /// The model of a session's backend, if it has one, for the `profile` of `source`.
    pub fn of_session(
        session: &Session,
        source: &Source,
        profile: Profile,
    ) -> Result<Option<Self>> {
        Self::calibrated(
            session,
            source,
            Accesses::relative(profile),
            KernelTraits::default(),
        )
    }

    /// The same for accesses of any kind. The model sees the run times of the session's default and
    /// reference runs, and no other result.
    pub fn calibrated(
        session: &Session,
        source: &Source,
        mut accesses: Accesses,
        kernel: KernelTraits,
    ) -> Result<Option<Self>> {
        let (spec, facts) = (session.spec(), &session.header.setup);
        let Some(hint) = facts.model else {
            return Ok(None);
        };
        let circumstances = Circumstances {
            hint,
            resident: facts.resident_size,
            cpus: Some(facts.host.cpus),
            has_huge_pages: kernel.has_huge_pages,
            space: session.space(),
            source,
            profile: accesses.profile(),
        };
        let mut stand_ins = stand_in::of_spec(spec, &circumstances)?;
        let Some(first) = stand_ins.first().filter(|_| !spec.backend.is_simulated()) else {
            let profile = accesses.into_profile();
            return Self::of_stand_ins(profile, stand_ins, describe(source)).map(Some);
        };

        let mut timings = timings(session);
        timings.page_fault = kernel.page_fault.filter(|_| spec.prior.machine.is_none());
        match source {
            Source::Builtin(_) if spec.prior.builtin.is_none() => {
                accesses = Accesses::counted(accesses.into_profile());
            }
            // A processor's samples need counts of accesses, which such a profile does not have.
            Source::Trace(trace) if stand_ins.iter().all(|it| !it.setup.samples_accesses()) => {
                let measured = timings.all_fast.or(timings.default);
                accesses =
                    accesses.timed(trace, measured.filter(|_| spec.workload().is_service()))?;
            }
            _ => {}
        }
        let default = session.default_config();
        let chosen = stand_ins.iter().find(|it| it.is_chosen_by(default));
        let setup = chosen.unwrap_or(first).setup;
        let default = chosen.and_then(|it| it.translate(default));
        let (profile, machine) = accesses.calibrate(setup, timings, default.as_ref())?;
        for StandIn { setup, .. } in &mut stand_ins {
            setup.machine = Machine {
                huge_page_size: setup.machine.huge_page_size,
                base_page_size: setup.machine.base_page_size,
                ..machine
            };
        }
        Self::of_stand_ins(profile, stand_ins, describe(source)).map(Some)
    }

    /// The cost of one simulated run.
    pub fn cost(&self, objective: &Objective, config: &Config, seed: u64) -> Option<f64> {
        cost(&self.members, &objective.into(), config, seed)
    }

    /// The metrics of one simulated run; `None` if the configuration's mechanism has no model.
    pub fn metrics(&self, config: &Config, seed: u64) -> Option<Metrics> {
        metrics(&self.members, config, seed)
    }

    /// The session's objective and bounds, relative to the model's own runs.
    pub(super) fn scoring(&self, session: &Session) -> Scoring {
        let (spec, default) = (session.spec(), session.default_config());
        let mut scoring = Scoring {
            objective: spec.objective.clone(),
            bounds: spec.bounds().unwrap_or_default(),
            ..Scoring::default()
        };
        if !scoring.bounds.is_empty() {
            let metrics = self.metrics(default, 1);
            scoring.default = metrics.map(|it| ObjectiveSpec::with_knobs(&it, default));
            let all_fast = self
                .members
                .first()
                .and_then(|(_, model)| model.all_fast_seconds().ok());
            scoring.all_fast = all_fast.map(|seconds| [(SECONDS.to_owned(), seconds)].into());
        }
        scoring
    }

    pub(super) fn has_model_of(&self, config: &Config) -> bool {
        self.members.iter().any(|(it, _)| it.is_chosen_by(config))
    }

    /// `config` with the default for each knob that the model ignores, such as those of `with` and
    /// the user's own: a search of the model leaves them at random.
    pub(super) fn without_unmodelled(&self, space: &Space, config: &Config) -> Config {
        let chosen = self.members.iter().find(|(it, _)| it.is_chosen_by(config));
        let is_modelled = |name: &str| {
            [FAST_SIZE, MECHANISM].contains(&name)
                || chosen.is_some_and(|(_, model)| model.heeds(name))
        };
        let mut plain = config.clone();
        for knob in space.knobs().iter().filter(|knob| !is_modelled(&knob.name)) {
            plain.set(&knob.name, knob.default.clone());
        }
        // A constraint may tie such a knob to a modelled one.
        space.canonical(if space.check(&plain).is_ok() {
            &plain
        } else {
            config
        })
    }

    /// The knees as values of the `fast_size` knob, with its default; none unless it is tuned.
    pub(super) fn sizes_in(&self, space: &Space) -> Vec<Value> {
        let is_tuned = |knob: &&Knob| !matches!(knob.domain, Domain::Pinned(_));
        let Some(knob) = space.knob(FAST_SIZE).filter(is_tuned) else {
            return Vec::new();
        };
        let value =
            |size: Bytes| nearest::value(knob, &Value::Int(size.0.div_ceil(1 << 20) as i64));
        let knees = self.portrait.sharpest_knees().into_iter().filter_map(value);
        let mut sizes = Vec::new();
        for size in knees.chain([knob.default.clone()]) {
            if !sizes.contains(&size) {
                sizes.push(size);
            }
        }
        sizes
    }
}

/// The models of the stand-ins, each with its setup changed.
pub(super) fn build(
    profile: &Profile,
    stand_ins: impl IntoIterator<Item = StandIn>,
    change: impl Fn(ModelSetup) -> ModelSetup,
) -> Result<Vec<(StandIn, Model)>> {
    let member = |stand_in: StandIn| {
        let model = Model::build(profile, change(stand_in.setup))?;
        Ok((stand_in, model))
    };
    stand_ins.into_iter().map(member).collect()
}

fn metrics(members: &[(StandIn, Model)], config: &Config, seed: u64) -> Option<Metrics> {
    let (stand_in, model) = members.iter().find(|(it, _)| it.is_chosen_by(config))?;
    Some(stand_in.evaluate(model, config, seed)?.metrics)
}

pub(super) fn cost(
    members: &[(StandIn, Model)],
    scoring: &Scoring,
    config: &Config,
    seed: u64,
) -> Option<f64> {
    scoring.cost(&metrics(members, config, seed)?, config)
}

fn timings(session: &Session) -> Timings {
    let reference = |kind| {
        let mut runs = session
            .reference_runs(kind)
            .filter(|run| run.value.is_some());
        runs.next()?.metrics.get(SECONDS).copied()
    };
    let mut timings = Timings::default();
    timings.default = session.default_seconds();
    timings.all_fast = reference(ReferenceKind::AllFast);
    timings.no_tiering = reference(ReferenceKind::NoTiering);
    timings
}

/// The workload in words, with a trace by its name alone: its path has been made absolute.
pub(super) fn describe(source: &Source) -> String {
    match source {
        Source::Trace(path) => {
            spec::describe(&Source::Trace(path.file_name().unwrap_or_default().into()))
        }
        other => spec::describe(other),
    }
}
