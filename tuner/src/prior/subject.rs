//! A workload as the prior sees it: its profile, and the model of the backend that runs it.

use anyhow::Result;
use tiertune_backends::host::FAST_SIZE;
use tiertune_backends::sim::{self, Fast, Machine, Model, Scaling, Setup, Snapshots};
use tiertune_backends::{BackendSpec, ModelHint, Source};
use tiertune_input::Bytes;
use tiertune_probes::Kind;
use tiertune_search::{Config, Domain, Space, Value};
use tiertune_traces::{Profile, Scale};

use super::{Portrait, place};
use crate::analysis::Session;
use crate::spec::{Objective, Spec};

/// A profile, its portrait, and a model that replays it.
pub struct Subject {
    pub(super) profile: Profile,
    pub(super) model: Model,
    pub portrait: Portrait,
}

impl Subject {
    /// `source` tells people where the profile came from.
    pub fn new(profile: Profile, setup: Setup, source: String) -> Result<Self> {
        let model = Model::new(&profile, setup)?;
        Ok(Self {
            portrait: Portrait::of(&profile, source, model.fast_size())?,
            profile,
            model,
        })
    }

    /// The model of a session's backend, if it has one, for the `profile` of `source`.
    pub fn of_session(
        session: &Session,
        source: &Source,
        profile: Profile,
    ) -> Result<Option<Self>> {
        let (spec, facts) = (&session.header.spec, &session.header.setup);
        let Some(hint) = &facts.model else {
            return Ok(None);
        };
        let is_real = !spec.backend.is_simulated();
        let is_counted = matches!(source, Source::Builtin(_)) && spec.prior.builtin.is_none();
        let mut model = setup(spec, hint, facts.resident_size, source, &profile)?;
        if is_real
            && is_counted
            && spec.workload.options.threads.is_none()
            && spec.prior.machine.is_none()
        {
            // A built-in then takes every processor.
            model.machine.threads = facts.host.cpus.clamp(1, 4096) as u32;
        }
        let subject = Self::new(profile, model, describe(source))?;
        let Some(seconds) = session.default_seconds().filter(|_| is_real) else {
            return Ok(Some(subject));
        };
        (subject.calibrated(&session.space().default_config(), seconds, is_counted)).map(Some)
    }

    /// The cost of one simulated run.
    pub fn cost(&self, objective: &Objective, config: &Config, seed: u64) -> Option<f64> {
        cost(&self.model, objective, config, seed)
    }

    /// Makes the default take as long in the model as it really did, since policies act by the
    /// clock. If the workload's own accesses were counted, the machine's speed must be what is off.
    /// Otherwise they are scaled: page tables show which pages are used, but not how often.
    fn calibrated(
        mut self,
        default: &Config,
        measured_seconds: f64,
        is_counted: bool,
    ) -> Result<Self> {
        for _ in 0..6 {
            let factor = measured_seconds / self.model.seconds(default, 1)?;
            if !factor.is_normal() || (0.9..1.1).contains(&factor) {
                break;
            }
            let mut setup = *self.model.setup();
            if let Some(slowed) = setup.machine.slowed(factor).filter(|_| is_counted) {
                setup.machine = slowed;
            } else {
                let scale = self.profile.scale();
                self.profile = self.profile.with_scale(Scale {
                    accesses_per_record: scale.accesses_per_record * factor,
                    ..scale
                });
            }
            self.model = Model::new(&self.profile, setup)?;
        }
        Ok(self)
    }

    /// The knees as values of the `fast_size` knob, with its default; none unless it is tuned.
    pub(super) fn sizes_in(&self, space: &Space) -> Vec<Value> {
        let is_tuned = |knob: &&tiertune_search::Knob| !matches!(knob.domain, Domain::Pinned(_));
        let Some(knob) = space.knob(FAST_SIZE).filter(is_tuned) else {
            return Vec::new();
        };
        let value = |(size, _): &(Bytes, f64)| {
            let wanted = [(FAST_SIZE, size.0.div_ceil(1 << 20) as i64)];
            place::within(space, &wanted.into_iter().collect())?
                .get(FAST_SIZE)
                .cloned()
        };
        // The search drops a prior's starts after two poor ones, so the sharpest corner goes first.
        let mut knees = self.portrait.knees.clone();
        let waste = |(size, misses): &(Bytes, f64)| {
            size.as_f64() / self.portrait.footprint.as_f64() + misses
        };
        knees.sort_by(|a, b| waste(a).total_cmp(&waste(b)));
        let mut sizes = Vec::new();
        for size in knees.iter().filter_map(value).chain([knob.default.clone()]) {
            if !sizes.contains(&size) {
                sizes.push(size);
            }
        }
        sizes
    }
}

/// The objective in the model, or the run time where the model lacks what the objective reads.
pub(super) fn cost(
    model: &Model,
    objective: &Objective,
    config: &Config,
    seed: u64,
) -> Option<f64> {
    let metrics = model.evaluate(config, seed).ok()?.metrics;
    let own = objective.of_metrics(&Objective::with_knobs(&metrics, config));
    match own {
        Ok(value) if objective.pattern.is_none() => Some(objective.goal.cost(value)),
        _ => Objective::default().of_metrics(&metrics).ok(),
    }
}

/// The model that stands for a spec's backend. `source` is what `profile` was made from.
pub(super) fn setup(
    spec: &Spec,
    hint: &ModelHint,
    resident: Option<Bytes>,
    source: &Source,
    profile: &Profile,
) -> Result<Setup> {
    let mut model = match &spec.backend {
        BackendSpec::Sim(own) => own.clone(),
        _ => sim::Spec {
            policy: hint.policy,
            machine: match spec.backend {
                BackendSpec::Hemem(_) | BackendSpec::Memtis(_) => Machine::PMEM_LARGE,
                _ => Machine::CXL,
            },
            scale: Some(Scaling::Real),
            ..sim::Spec::default()
        },
    };
    model.machine = spec.prior.machine.unwrap_or(model.machine);
    let mut snapshots = None;
    if let (BackendSpec::Agent(agent), Some(probe)) = (&spec.backend, hint.probe) {
        model.machine.huge_page_size = agent.page_size_for(probe)?;
        snapshots = (!probe.samples()).then_some(Snapshots {
            writes_only: probe == Kind::SoftDirty,
            interval: agent.interval,
        });
    }
    // A stand-in of another size keeps the workload's proportions, not its bytes.
    let is_other_size = |size: Bytes| spec.prior.builtin.is_some() || profile.footprint() <= size;
    let fast = match (hint.fast_size, resident, hint.fast_share) {
        (Some(size), Some(resident), _) if is_other_size(size) && size < resident => {
            Fast::Share(size.as_f64() / resident.as_f64())
        }
        (Some(size), ..) => Fast::Size(size),
        (None, _, Some(share)) => Fast::Share(share),
        (None, _, None) => Fast::default(),
    };
    Ok(Setup {
        fast,
        noise: 0.0,
        snapshots,
        // The node is held down to the fast size, which a stand-in has in another proportion.
        node_size: hint
            .node_size
            .zip(hint.fast_size)
            .map(|(node, size)| match fast {
                Fast::Size(_) => node,
                Fast::Share(share) => Bytes(
                    (node.as_f64() / size.as_f64() * share * profile.footprint().as_f64()) as u64,
                ),
            }),
        ..model.setup(source)?
    })
}

/// The workload in words, with a trace by its name alone: its path has been made absolute.
pub(super) fn describe(source: &Source) -> String {
    match source {
        Source::Trace(path) => {
            crate::spec::describe(&Source::Trace(path.file_name().unwrap_or_default().into()))
        }
        other => crate::spec::describe(other),
    }
}
