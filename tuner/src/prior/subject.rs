//! A workload as the prior sees it: its profile, and the model of the backend that runs it.

use anyhow::Result;
use tiertune_backends::host::FAST_SIZE;
use tiertune_backends::sim::{self, Fast, Machine, Model, Policy, Scaling, Setup};
use tiertune_backends::{BackendSpec, ModelHint, Source};
use tiertune_input::Bytes;
use tiertune_search::{Config, Domain, Space, Value};
use tiertune_traces::{Profile, Scale};

use super::{Portrait, place};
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

    /// Scales the accesses until the default takes as long in the model as it really did. Page
    /// tables show which pages are used but not how often, and policies act by the clock.
    pub(super) fn calibrated(mut self, default: &Config, measured_seconds: f64) -> Result<Self> {
        for _ in 0..3 {
            let factor = measured_seconds / self.model.seconds(default, 1)?;
            if !factor.is_normal() || (0.8..1.25).contains(&factor) {
                break;
            }
            let scale = self.profile.scale();
            self.profile = self.profile.with_scale(Scale {
                accesses_per_record: scale.accesses_per_record * factor,
                ..scale
            });
            self.model = Model::new(&self.profile, *self.model.setup())?;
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
    if hint.policy == Policy::Hemem
        && matches!(spec.backend, BackendSpec::Agent(_))
        && spec.prior.machine.is_none()
    {
        model.machine.huge_page_size = model.machine.base_page_size;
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
        ..model.setup(source)?
    })
}

pub(super) fn describe(source: &Source) -> String {
    match source {
        Source::Builtin(builtin) => format!("built-in {}", builtin.arguments().join(" ")),
        Source::Trace(path) => format!("trace {}", path.file_name().unwrap_or_default().display()),
        Source::Command(argv) => crate::output::shell_line(argv),
    }
}
