//! The plan spec: a trace, the devices that each tier may use, and how to search.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use tiertune_input::{Bytes, did_you_mean, toml};
use tiertune_traces::{Needs, Requests, Trace, TraceError};

use super::device::{Device, Part, Positive};
use super::evolve::{Algorithm, Seeding};
use super::input::Input;
use super::{PlanError, Setup, Sizing, device_table};
use crate::cache::names::named_enum;
use crate::cache::{
    self, Flushing, Placement, Policy, Rules, TierConfig, Unit, WarmUp, WritePolicy,
};
use crate::knees::ZMethod;
use crate::mrc::Sampling;

const MAX_TIERS: usize = 6;
const MAX_POINTS: usize = 1000;
const MAX_EVALUATIONS: usize = 100_000;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Spec {
    pub trace: PathBuf,
    #[serde(default)]
    pub input: Input,
    #[serde(default)]
    pub warmup: WarmUp,
    pub sample_rate: Option<f64>,
    #[serde(default)]
    pub seed: u64,
    /// A file of devices, to which `devices` adds.
    pub device_table: Option<PathBuf>,
    #[serde(default)]
    pub devices: BTreeMap<String, Device>,
    pub tiers: Vec<Tier>,
    pub backing: Backing,
    pub budget: Option<Positive>,
    /// How many times larger than the trace the real workload is.
    #[serde(default)]
    pub scale: Positive,
    #[serde(default)]
    pub whole_devices: bool,
    #[serde(default)]
    pub write_policy: WritePolicy,
    #[serde(default)]
    pub placement: Placement,
    #[serde(default)]
    pub flush: Flushing,
    #[serde(default)]
    pub sizes: Sizes,
    pub refine: Option<Refine>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tier {
    pub device: Names,
    #[serde(default, alias = "aging")]
    pub ageing: Positive,
    #[serde(default)]
    pub policy: Policy,
    pub max_size: Option<Bytes>,
    pub max_request: Option<Bytes>,
    #[serde(default)]
    pub prefetch: u32,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Backing {
    pub device: Names,
    #[serde(default, alias = "aging")]
    pub ageing: Positive,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(
    untagged,
    expecting = "expected the name of a device, or a list of names"
)]
pub enum Names {
    One(String),
    Several(Vec<String>),
}

named_enum! {
    Method {
        #[default]
        Knees = "knees",
        Even = "even",
    }
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Sizes {
    pub method: Method,
    /// Even: the sizes of each tier. Knees: the most hierarchies to simulate.
    pub points: Option<usize>,
    pub dx: Option<Positive>,
    pub dy: Option<Positive>,
}

named_enum! {
    /// What a refinement looks for.
    Goal {
        /// A better front of cost against latency.
        #[default]
        Front = "front",
        /// The lowest latency within the budget.
        Latency = "latency",
        ThroughputPerCost = "throughput-per-cost",
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Refine {
    pub algorithm: Algorithm,
    pub seeding: Seeding,
    /// Without it, the latency if there is a budget, and else the front.
    pub goal: Option<Goal>,
    pub evaluations: usize,
}

impl Default for Refine {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::default(),
            seeding: Seeding::default(),
            goal: None,
            evaluations: 300,
        }
    }
}

impl Spec {
    /// Reads a spec and its device table. Paths in it are relative to it.
    pub fn load(path: &Path) -> Result<Self, PlanError> {
        let mut spec: Self = toml::read(path)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        if spec.trace != Path::new("-") {
            spec.trace = folder.join(&spec.trace);
        }
        if let Some(table) = &spec.device_table {
            let mut devices = device_table::read(&folder.join(table))?;
            devices.append(&mut spec.devices);
            spec.devices = devices;
        }
        spec.check().map_err(|cause| PlanError::InSpec {
            path: path.to_owned(),
            cause: Box::new(cause),
        })?;
        Ok(spec)
    }

    /// Finds every fault that does not take the trace to find.
    pub fn check(&self) -> Result<(), PlanError> {
        let within = |what: &str, count: usize, most: usize| {
            let problem = || format!("{what} must be from 1 to {most}, not {count}");
            (1..=most)
                .contains(&count)
                .then_some(())
                .ok_or_else(|| PlanError::Invalid(problem()))
        };
        within("the number of [[tiers]]", self.tiers.len(), MAX_TIERS)?;
        within("sizes.points", self.sizes.points.unwrap_or(1), MAX_POINTS)?;
        within(
            "refine.evaluations",
            self.refine.unwrap_or_default().evaluations,
            MAX_EVALUATIONS,
        )?;
        if [self.sizes.dx, self.sizes.dy]
            .iter()
            .flatten()
            .any(|gap| gap.get() > 1.0)
        {
            let problem = "sizes.dx and sizes.dy are shares of an axis; write 0.05 for 5%";
            return Err(PlanError::Invalid(problem.to_owned()));
        }
        if self.prefetches() && self.sample_rate.is_some_and(|rate| rate < 1.0) {
            let problem = "a sample has no sequential runs to prefetch; remove sample_rate";
            return Err(PlanError::Invalid(problem.to_owned()));
        }
        self.parts()?;
        Ok(self.setup().check()?)
    }

    /// Opens the trace as `[input]` says.
    pub fn open_trace(&self) -> Result<Requests, TraceError> {
        // A write has its own latency under any policy that tells it from a read.
        let needs = cache::needs(Unit::Bytes, self.write_policy, self.warmup)
            | Needs::OPS.only_if(self.write_policy != WritePolicy::AsRead);
        Ok(Trace::open_for(&self.trace, &self.input.options(), needs)?.requests())
    }

    /// A warning for each size so small that its unit was probably left out.
    pub(super) fn small_sizes(&self, block: f64) -> Result<Vec<String>, PlanError> {
        const SMALL_DEVICE: Bytes = Bytes::mib(32);
        let mut small = BTreeMap::new();
        for part in self.parts()?.into_iter().flatten() {
            if part.capacity < SMALL_DEVICE {
                small.insert(format!("the capacity of `{}`", part.name), part.capacity);
            }
        }
        for (tier, number) in self.tiers.iter().zip(1..) {
            for (key, size) in [
                ("max_size", tier.max_size),
                ("max_request", tier.max_request),
            ] {
                let size = size.filter(|size| size.as_f64() < block);
                small.extend(size.map(|size| (format!("{key} of tier {number}"), size)));
            }
        }
        let warning = |(what, size)| format!("{what} is only {size}; a bare number counts bytes");
        Ok(small.into_iter().map(warning).collect())
    }

    fn prefetches(&self) -> bool {
        self.tiers.iter().any(|tier| tier.prefetch > 0)
    }

    /// The devices that each tier may use, and then those of the backing store.
    pub(super) fn parts(&self) -> Result<Vec<Vec<Part>>, PlanError> {
        let tiers = self.tiers.iter().map(|tier| (&tier.device, tier.ageing));
        let all = tiers.chain([(&self.backing.device, self.backing.ageing)]);
        all.map(|(names, ageing)| match names {
            Names::One(name) => Ok(vec![self.part(name, ageing)?]),
            Names::Several(names) if names.is_empty() => {
                Err(PlanError::Invalid("a list of devices is empty".to_owned()))
            }
            Names::Several(names) => names.iter().map(|name| self.part(name, ageing)).collect(),
        })
        .collect()
    }

    fn part(&self, name: &str, ageing: Positive) -> Result<Part, PlanError> {
        let problem = match self.devices.get(name) {
            Some(device) if device.capacity.0 > 0 => return Ok(Part::new(name, device, ageing)),
            Some(_) => format!("the device `{name}` has a capacity of 0"),
            None => format!(
                "there is no device `{name}` in the device_table or under [devices]{}",
                did_you_mean(name, self.devices.keys().map(String::as_str))
            ),
        };
        Err(PlanError::Invalid(problem))
    }

    pub(super) fn setup(&self) -> Setup {
        let tier = |tier: &Tier| {
            let config = TierConfig {
                policy: tier.policy,
                max_request: tier.max_request,
                prefetch: tier.prefetch,
            };
            (
                config,
                tier.max_size.map(|size| size.as_f64() / self.scale.get()),
            )
        };
        let rate = self.sample_rate.or(self.prefetches().then_some(1.0));
        Setup {
            tiers: self.tiers.iter().map(tier).collect(),
            rules: Rules {
                write: self.write_policy,
                placement: self.placement,
                flushing: self.flush,
            },
            warm_up: self.warmup,
            sampling: rate.map_or(Sampling::Auto, Sampling::Rate),
            seed: self.seed,
        }
    }
}

impl Sizes {
    /// With a limit on the points, closer knees only widen the choice.
    const GAP_WITH_LIMIT: f64 = 0.01;
    const EVEN_POINTS: usize = 10;

    pub fn sizing(&self) -> Sizing {
        let usual = ZMethod::default();
        let gap = |chosen: Option<Positive>, usual| {
            chosen.map_or(
                self.points.map_or(usual, |_| Self::GAP_WITH_LIMIT),
                Positive::get,
            )
        };
        let method = ZMethod {
            dx: gap(self.dx, usual.dx),
            dy: gap(self.dy, usual.dy),
            ..usual
        };
        match (self.method, self.points) {
            (Method::Even, points) => Sizing::Even(points.unwrap_or(Self::EVEN_POINTS)),
            (Method::Knees, None) => Sizing::Knees(method),
            (Method::Knees, Some(points)) => Sizing::BestKnees(method, points),
        }
    }
}
