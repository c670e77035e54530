//! Cost planning: which devices to buy, and how much of each, for a trace.
//!
//! The counters of a hierarchy depend on its sizes alone, so it is simulated once and then priced
//! with every choice of devices. The method is that of Estro et al., "Accelerating multi-tier
//! storage cache simulations using knee detection".

mod device;
mod device_table;
pub mod evolve;
mod explore;
mod input;
pub mod pareto;
mod pricing;
mod refine;
mod spec;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_input::toml::TomlError;
use tiertune_traces::{Requests, TraceError};

pub use device::{Device, Part, Positive};
pub use explore::{Explorer, Setup, Sizing, Trial};
use pricing::Pricing;
pub use pricing::{Choice, TierChoice};
pub use spec::{Goal, Method, Refine, Sizes, Spec};

use crate::cache::{CacheError, Placement, Policy, WritePolicy};
use evolve::{Algorithm, Seeding};

/// Why there is no plan. The user can mend each of these.
#[derive(Debug, thiserror::Error)]
pub enum PlanError {
    #[error(transparent)]
    File(#[from] TomlError),
    #[error("{}: {cause}", path.display())]
    InSpec {
        path: PathBuf,
        cause: Box<PlanError>,
    },
    #[error("{0}")]
    Invalid(String),
    #[error(transparent)]
    Trace(#[from] TraceError),
    #[error(transparent)]
    Cache(#[from] CacheError),
}

/// What could be bought for a workload. Every figure is simulated.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub trace: String,
    pub requests: u64,
    /// The size of the data, and so of the backing store, after scaling.
    pub footprint: Bytes,
    pub scale: f64,
    pub sample_rate: f64,
    pub write_policy: WritePolicy,
    pub placement: Placement,
    pub tiers: Vec<PlannedTier>,
    /// The devices allowed as the backing store.
    pub backing: Vec<Part>,
    /// The combinations of sizes that were simulated, the sweeps behind curves aside.
    pub simulations: usize,
    /// The share of the box from zero to `reference` that the front dominates.
    pub hypervolume: f64,
    pub reference: Reference,
    /// The share of all choices that are on the front.
    pub non_dominated_ratio: f64,
    pub refinement: Option<Refinement>,
    pub budget: Option<f64>,
    /// The fastest choice within the budget, if there is a budget and anything fits it.
    pub best: Option<Choice>,
    /// The choice with the most throughput for its cost.
    pub best_value: Option<Choice>,
    /// The choices that no other beats in both cost and latency, cheapest first.
    pub front: Vec<Choice>,
    /// All other choices.
    pub dominated: Vec<Choice>,
    /// What the user should know about the trace and the spec.
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PlannedTier {
    pub policy: Policy,
    pub devices: Vec<Part>,
}

/// The cost with every tier at its largest, and the latency with no cache.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reference {
    pub cost: f64,
    pub latency_us: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Refinement {
    pub algorithm: Algorithm,
    pub seeding: Seeding,
    pub goal: Goal,
    pub simulations: usize,
    pub hypervolume_before: f64,
}

impl Plan {
    /// Reads a spec and its trace, and plans.
    pub fn from_spec(path: &Path) -> Result<Self, PlanError> {
        Self::new(&Spec::load(path)?)
    }

    /// Reads the spec's trace, and plans.
    pub fn new(spec: &Spec) -> Result<Self, PlanError> {
        spec.check()?;
        Self::for_trace(spec, &mut spec.open_trace()?)
    }

    /// Plans for a trace that is open already, in place of the spec's.
    pub fn for_trace(spec: &Spec, requests: &mut Requests) -> Result<Self, PlanError> {
        spec.check()?;
        let explorer = Explorer::new(requests, spec.setup())?;
        let mut plan = Self::explored(spec, &explorer)?;
        plan.warnings = crate::cache::warnings(requests, spec.write_policy);
        (plan.warnings).extend(spec.small_sizes(explorer.bytes(1) * explorer.rate())?);
        if let (Some(budget), None, [cheapest, ..]) = (plan.budget, &plan.best, &plan.front[..]) {
            plan.warnings.push(format!(
                "nothing fits the budget of {budget}: the backing store alone costs {}",
                cheapest.cost as f32
            ));
        }
        Ok(plan)
    }

    fn explored(spec: &Spec, explorer: &Explorer) -> Result<Self, PlanError> {
        let pricing = Pricing {
            explorer,
            spec,
            parts: spec.parts()?,
        };
        let priced = |trials: &[Trial], refined| -> Result<Vec<Choice>, PlanError> {
            let all = pricing.combinations(trials)?.into_iter();
            Ok(all
                .map(|(trial, picks)| pricing.choice(trial, &picks, refined))
                .collect())
        };
        let trials = explorer.explore(&spec.sizes.sizing())?;
        let reference = pricing.reference(&trials[0]);
        let mut choices = priced(&trials, false)?;
        let mut refinement = None;
        if let Some(options) = &spec.refine {
            let goal = options
                .goal
                .or(spec.budget.map(|_| Goal::Latency))
                .unwrap_or_default();
            let found = refine::refine(&pricing, &trials, options, goal)?;
            refinement = Some(Refinement {
                algorithm: options.algorithm,
                seeding: options.seeding,
                goal,
                simulations: found.len(),
                hypervolume_before: pricing::hypervolume(&choices, reference),
            });
            choices.extend(priced(&found, true)?);
        }

        let (front, dominated) = split_front(choices);
        let budget = spec.budget.map(Positive::get);
        let affordable = |choice: &&Choice| budget.is_some_and(|budget| choice.cost <= budget);
        let value = |choice: &Choice| choice.throughput / choice.cost;
        let planned = |(tier, devices): (&spec::Tier, &Vec<Part>)| PlannedTier {
            policy: tier.policy,
            devices: devices.clone(),
        };
        Ok(Self {
            trace: spec.trace.display().to_string(),
            requests: explorer.requests(),
            footprint: Bytes(pricing.bytes(explorer.footprint()) as u64),
            scale: spec.scale.get(),
            sample_rate: explorer.rate(),
            write_policy: spec.write_policy,
            placement: spec.placement,
            tiers: spec.tiers.iter().zip(&pricing.parts).map(planned).collect(),
            backing: pricing.parts[spec.tiers.len()].clone(),
            simulations: trials.len() - 1 + refinement.map_or(0, |done| done.simulations),
            hypervolume: pricing::hypervolume(&front, reference),
            reference: Reference {
                cost: reference[0],
                latency_us: reference[1],
            },
            non_dominated_ratio: front.len() as f64 / (front.len() + dominated.len()) as f64,
            refinement,
            budget,
            best: front.iter().rfind(affordable).cloned(),
            best_value: front
                .iter()
                .max_by(|a, b| value(a).total_cmp(&value(b)))
                .cloned(),
            front,
            dominated,
            warnings: Vec::new(),
        })
    }
}

fn split_front(choices: Vec<Choice>) -> (Vec<Choice>, Vec<Choice>) {
    let objectives: Vec<_> = choices.iter().map(Choice::objectives).collect();
    let mut rest: Vec<_> = choices.into_iter().map(Some).collect();
    let front = pareto::front(&objectives).into_iter();
    let front = front.filter_map(|index| rest[index].take()).collect();
    (front, rest.into_iter().flatten().collect())
}
