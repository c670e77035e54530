//! How little fast memory keeps a workload close to its speed in DRAM alone.

use std::path::Path;

use anyhow::{Context, Result};
use serde::Serialize;
use tiertune_backends::host::FAST_SIZE;
use tiertune_backends::sim::{self, Fast};
use tiertune_backends::{BackendSpec, ModelHint, Source};
use tiertune_input::Bytes;
use tiertune_search::{Config, Space};
use tiertune_workloads::process::Cancel;

use super::evolve::Evolution;
use super::{Subject, aim, subject};
use crate::exit::bad_input;
use crate::spec::{Objective, Spec};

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

impl Sizing {
    /// Tunes the model of the spec's backend at the knees, then halves the gap below the first
    /// size that is enough. It needs nothing of the host. `dir` is the spec's folder.
    pub fn of_spec(spec: &Spec, dir: &Path, within: f64) -> Result<Self> {
        let policy = spec.backend.policy().ok_or_else(|| {
            bad_input(format_args!(
                "the {} backend has no model; use kind = \"sim\"",
                spec.backend.kind()
            ))
        })?;
        let source = spec
            .prior
            .source(dir)?
            .map_or_else(|| spec.workload.source(dir), Ok)?;
        if let Source::Command(_) = source {
            return Err(bad_input(
                "a command cannot be simulated; record it with `tiertune record -o app.trace -- COMMAND` \
                 and give [prior] that `trace`",
            ));
        }
        let profile = sim::profile(&source)?;
        let hint = ModelHint::new(policy, None);
        let setup = subject::setup(spec, &hint, None, &source, &profile)?;
        let mut subject = Subject::new(profile, setup, subject::describe(&source))?;

        let mut modelled = spec.clone();
        let offered = policy.space()?;
        modelled.knobs.retain(|name, _| {
            name != FAST_SIZE
                && (offered.knob(name).is_some() || matches!(spec.backend, BackendSpec::Sim(_)))
        });
        let (space, _) = modelled.space(&offered, &[])?;

        let footprint = subject.portrait.footprint;
        let knees: Vec<Bytes> = subject
            .portrait
            .knees
            .iter()
            .map(|&(size, _)| size)
            .collect();
        let mut sizes = Vec::new();
        for knee in knees.into_iter().filter(|&knee| knee < footprint) {
            sizes.push(subject.tuned_at(knee, true, &space, spec.session.seed)?);
        }
        let smallest = loop {
            sizes.sort_by_key(|size| size.fast_size);
            let enough = sizes
                .iter()
                .find(|size| size.tuned_slowdown <= within)
                .map(|size| size.fast_size);
            let above = enough.unwrap_or(footprint);
            let below = sizes
                .iter()
                .map(|size| size.fast_size)
                .rfind(|&size| size < above);
            let below = below.unwrap_or(Bytes(0));
            let middle = Bytes(below.0.midpoint(above.0));
            if (above.0 - below.0) as f64 <= PRECISION * footprint.as_f64()
                || middle < Bytes::kib(4)
            {
                break enough;
            }
            sizes.push(subject.tuned_at(middle, false, &space, spec.session.seed)?);
        };
        Ok(Self {
            simulated: true,
            within,
            footprint,
            smallest,
            sizes,
        })
    }
}

impl Subject {
    fn tuned_at(
        &mut self,
        fast_size: Bytes,
        is_knee: bool,
        space: &Space,
        seed: u64,
    ) -> Result<Size> {
        self.model = self.model.with_fast(Fast::Size(fast_size));
        let (model, run_time) = (&self.model, Objective::default());
        let search = Evolution {
            space,
            sizes: &[],
            seed,
            stop: &Cancel::default(),
        };
        let trials = search.run(aim::starts(self, space), TRIALS, |config, seed| {
            subject::cost(model, &run_time, config, seed)
        });
        let scored = trials
            .into_iter()
            .filter_map(|trial| Some((trial.cost?, trial.config)));
        let (_, config) = scored
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .context("no simulated run ended")?;
        // The best of many runs had lucky samples, so it is run again with others.
        let all_fast = model.all_fast_seconds()?;
        let slowdown =
            |config| Ok::<_, anyhow::Error>(model.seconds(config, seed)? / all_fast - 1.0);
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
