//! How little fast memory keeps a workload close to its speed in DRAM alone.

use std::path::Path;

use anyhow::{Context, Result};
use serde::Serialize;
use tiertune_backends::host::FAST_SIZE;
use tiertune_backends::sim::{Fast, Policy};
use tiertune_backends::{ModelHint, SECONDS, Source};
use tiertune_input::Bytes;
use tiertune_search::{Config, Space};
use tiertune_workloads::process::Cancel;

use super::evolution::Evolution;
use super::pending::{given_accesses, source_of};
use super::stand_in::{self, Circumstances};
use super::{AccessSummary, WorkloadModel, thresholds, workload_model};
use crate::exit::bad_input;
use crate::spec::{SessionSpec, Spec};

/// Simulated trials at each size.
const TRIALS: usize = 64;
/// The answer is this close, as a share of the footprint, to a size that falls short.
const PRECISION: f64 = 0.01;

/// One size of the fast tier. A slowdown of 0.05 is 5% more run time than in DRAM alone.
#[derive(Clone, Debug, Serialize)]
pub struct Size {
    pub fast_size: Bytes,
    pub is_knee: bool,
    pub default_slowdown: f64,
    pub tuned_slowdown: f64,
    pub config: Config,
}

/// The sizes that were simulated, from the smallest, and the answer among them.
#[derive(Clone, Debug, Serialize)]
pub struct Sizing {
    pub simulated: bool,
    pub within: f64,
    pub footprint: Bytes,
    /// The least fast memory that is enough with tuned knobs; `None` if only DRAM alone is.
    pub smallest: Option<Bytes>,
    pub sizes: Vec<Size>,
}

/// The sizes of the hot sets of a spec's trace or built-in, the sharpest knee first. A command has
/// none until it is recorded. `dir` is the spec's folder.
pub fn knee_sizes(spec: &SessionSpec, dir: &Path) -> Result<Vec<Bytes>> {
    let source = source_of(spec, dir)?;
    if let Source::Command(_) = source {
        return Ok(Vec::new());
    }
    let accesses = given_accesses(spec, &source)?;
    Ok(AccessSummary::of(accesses.profile(), String::new(), Bytes(0))?.sharpest_knees())
}

impl Sizing {
    /// [`for_spec`](Self::for_spec), for a spec of release 0.1.
    pub fn of_spec(spec: &Spec, dir: &Path, within: f64) -> Result<Self> {
        Self::for_spec(&spec.clone().into(), dir, within)
    }

    /// Sizes the model of the spec's backend. It needs nothing of the host. `dir` is the spec's folder.
    pub fn for_spec(spec: &SessionSpec, dir: &Path, within: f64) -> Result<Self> {
        let backend = &spec.backend;
        if !backend.is_simulated() && backend.policy().is_none() {
            let kind = backend.kind();
            return Err(bad_input(format_args!(
                "the {kind} backend has no model; use kind = \"sim\""
            )));
        }
        let source = source_of(spec, dir)?;
        if let Source::Command(_) = source {
            return Err(bad_input(
                "a command cannot be simulated; record it with `tiertune record -o app.trace -- COMMAND` \
                 and give [prior] that `trace`",
            ));
        }
        let profile = given_accesses(spec, &source)?.into_profile();
        let offered = stand_in::offered_knobs(spec, dir)?;
        let circumstances = Circumstances {
            hint: ModelHint::new(Policy::default(), None),
            resident: None,
            cpus: None,
            has_huge_pages: false,
            space: &offered,
            source: &source,
            profile: &profile,
        };
        let stand_ins = stand_in::of_spec(spec, &circumstances)?;
        let mut model =
            WorkloadModel::of_stand_ins(profile, stand_ins, workload_model::describe(&source))?;

        let (_, first) = model.members.first().context("this backend has no model")?;
        let mut knobs = first.space()?.knobs().to_vec();
        knobs.retain(|knob| offered.knob(&knob.name).is_some());
        for knob in &mut knobs {
            *knob = offered.knob(&knob.name).unwrap_or(knob).clone();
        }
        let offered = first.space()?.with_knobs(knobs)?;
        let mut modelled = spec.clone();
        modelled.knobs.retain(|name, _| {
            name != FAST_SIZE && (offered.knob(name).is_some() || backend.is_simulated())
        });
        let (space, _) = modelled.space(&offered, &[])?;
        model.sizing(&space, within, spec.session.seed)
    }
}

impl WorkloadModel {
    /// Tunes the model at one size after another, until it has the least that stays `within` a
    /// slowdown. The knees of its summary choose the sizes.
    pub fn sizing(&mut self, space: &Space, within: f64, seed: u64) -> Result<Sizing> {
        let footprint = self.portrait.footprint;
        let knees = self.portrait.sharpest_knees();
        let mut sizes: Vec<Size> = Vec::new();
        let mut gap = Gap::new(footprint);
        while let Some(size) = gap.next_size(&knees) {
            let tuned = self.tuned_at(size, knees.contains(&size), space, seed)?;
            gap.learn(size, tuned.tuned_slowdown <= within);
            sizes.push(tuned);
        }
        sizes.sort_by_key(|size| size.fast_size);
        Ok(Sizing {
            simulated: true,
            within,
            footprint,
            smallest: Some(gap.enough).filter(|&size| size < footprint),
            sizes,
        })
    }

    fn tuned_at(
        &mut self,
        fast_size: Bytes,
        is_knee: bool,
        space: &Space,
        seed: u64,
    ) -> Result<Size> {
        for (_, model) in &mut self.members {
            *model = model.with_fast(Fast::Size(fast_size));
        }
        let seconds = |config: &Config, seed| self.metrics(config, seed)?.get(SECONDS).copied();
        let search = Evolution {
            space,
            sizes: &[],
            seed,
            stop: &Cancel::default(),
        };
        let trials = search.run(thresholds::starts(self, space), TRIALS, seconds);
        let scored = (trials.into_iter()).filter_map(|trial| Some((trial.cost?, trial.config)));
        let best = scored.min_by(|a, b| a.0.total_cmp(&b.0));
        let (_, config) = best.context("no simulated run ended")?;
        // The best of many runs had lucky samples, so it is run again with others.
        let (_, model) = self.members.first().context("this backend has no model")?;
        let all_fast = model.all_fast_seconds()?;
        let slowdown = |config| {
            let seconds = seconds(config, seed).context("a simulated run did not end");
            seconds.map(|seconds| seconds / all_fast - 1.0)
        };
        let default = space.default_config();
        let (default_slowdown, tuned_slowdown) = (slowdown(&default)?, slowdown(&config)?);
        Ok(Size {
            fast_size,
            is_knee,
            default_slowdown,
            tuned_slowdown: tuned_slowdown.min(default_slowdown),
            config: if tuned_slowdown < default_slowdown {
                config
            } else {
                default
            },
        })
    }
}

/// The sizes between the largest that fell short and the smallest that was enough.
struct Gap {
    short: Bytes,
    enough: Bytes,
    precision: u64,
}

impl Gap {
    fn new(footprint: Bytes) -> Self {
        Self {
            short: Bytes(0),
            enough: footprint,
            precision: ((PRECISION * footprint.as_f64()) as u64).max(Bytes::kib(8).0),
        }
    }

    /// The knee nearest to the middle, since the answer tends to lie at one. Without any, the middle.
    fn next_size(&self, knees: &[Bytes]) -> Option<Bytes> {
        let (short, enough) = (self.short.0, self.enough.0);
        if enough - short <= self.precision {
            return None;
        }
        let middle = short.midpoint(enough);
        let inside = knees
            .iter()
            .filter(|knee| short < knee.0 && knee.0 < enough);
        let knee = inside.min_by_key(|knee| knee.0.abs_diff(middle));
        Some(knee.copied().unwrap_or(Bytes(middle)))
    }

    fn learn(&mut self, size: Bytes, is_enough: bool) {
        *(if is_enough {
            &mut self.enough
        } else {
            &mut self.short
        }) = size;
    }
}
