//! Two configurations head to head, in interleaved pairs of runs on this host.

mod config_file;
mod judgement;
mod recheck;
mod wording;

use std::path::Path;

use anyhow::{Result, bail};
pub use config_file::read_config;
pub use judgement::{BoundResult, Contender, Criterion, Label, PairedResult, WorkloadResult};
use judgement::{Pair, Run};
pub use recheck::{Recheck, recheck};
use tiertune_backends::{Metrics, ReferenceKind, Status};
use tiertune_search::{Config, Space};
use tiertune_workloads::process::Cancel;

use crate::analysis::PairedTest;
use crate::exit::{OrBadInput, bad_input};
use crate::output;
use crate::session::{Description, Order, Runner};
use crate::spec::{Across, Baseline, Bound, ObjectiveSpec, SessionSpec};

/// For a spec whose `confirm` is too low to give an interval.
const USUAL_PAIRS: usize = 10;
/// Enough for a side that always fails to be told from bad luck.
const FEWEST_ATTEMPTS: usize = 6;
/// If this many first pairs fail on both sides, the workload itself is broken.
const HOPELESS_PAIRS: usize = 2;

/// A spec that is open on this host, ready to compare configurations.
pub struct Comparer {
    spec: SessionSpec,
    runner: Runner,
    description: Description,
    bounds: Vec<Bound>,
    /// What `default` means in a bound.
    default: Config,
    /// The metrics of the runs that worked; see [`SessionSpec::score`].
    earlier: Vec<Metrics>,
    runs: u32,
}

impl Comparer {
    /// Checks the spec and the host, and changes nothing. `dir` is the spec's folder.
    pub fn open(spec: SessionSpec, dir: &Path) -> Result<Self> {
        spec.check()?;
        if spec.fleet.is_some() {
            return Err(bad_input(
                "[fleet]: both sides of a pair run on this host; remove [fleet], and run the \
                 command on one of its hosts",
            ));
        }
        let runner = Runner::for_spec(&spec, dir)?;
        let description = Description::read(&runner, &spec, dir)?;
        description.setup.notices.iter().for_each(output::warn);
        Ok(Self {
            bounds: spec.bounds()?,
            default: description.setup.space.default_config(),
            spec,
            runner,
            description,
            earlier: Vec::new(),
            runs: 0,
        })
    }

    pub fn space(&self) -> &Space {
        &self.description.setup.space
    }

    /// Runs `pairs` pairs, and puts the host back. Without a number it runs up to the spec's
    /// `confirm`, and stops once the answer is clear. A pair with a failed run is run again.
    pub fn compare(
        &mut self,
        sides: [Config; 2],
        pairs: Option<usize>,
        cancel: &Cancel,
    ) -> Result<PairedResult> {
        for config in &sides {
            self.space().check(config).or_bad_input()?;
        }
        let result = self.run_pairs(&sides, pairs, cancel);
        self.runner.close_after(|_| result)
    }

    fn run_pairs(
        &mut self,
        sides: &[Config; 2],
        asked: Option<usize>,
        cancel: &Cancel,
    ) -> Result<PairedResult> {
        let confirm = Some(self.spec.session.confirm as usize).filter(|pairs| *pairs > 1);
        let planned = asked.or(confirm).unwrap_or(USUAL_PAIRS);
        let test = PairedTest::planned(planned);
        let mut pairs = Vec::new();
        loop {
            let pair = self.run_pair(sides, pairs.len(), cancel)?;
            let [a, b] = pair
                .runs
                .each_ref()
                .map(|run| run.describe(&self.spec.objective));
            output::note(format_args!("pair {}: a {a}, b {b}", pairs.len() + 1));
            pairs.push(pair);
            let (result, is_clear) =
                judgement::judge(&self.spec, &self.bounds, sides, &pairs, test);
            let is_by_failures = result.decided_by == Some(Criterion::Failures);
            if result.pairs >= planned || is_by_failures || (is_clear && asked.is_none()) {
                return Ok(result);
            }
            let nothing_works = result.a.failed.min(result.b.failed) == pairs.len();
            if pairs.len() >= (2 * planned).max(FEWEST_ATTEMPTS)
                || (nothing_works && pairs.len() >= HOPELESS_PAIRS)
            {
                let reason = result.a.failure.or(result.b.failure).unwrap_or_default();
                bail!(
                    "only {} of {} pairs worked, too few to compare: {reason}",
                    result.pairs,
                    pairs.len()
                );
            }
        }
    }

    /// The two sides, and each baseline that the bounds need, so that all share any drift.
    fn run_pair(&mut self, sides: &[Config; 2], index: usize, cancel: &Cancel) -> Result<Pair> {
        let needs = |baseline| self.bounds.iter().any(|it| it.baseline() == Some(baseline));
        let needs_default =
            needs(Baseline::Default) || (index == 0 && self.spec.objective.across == Across::Worst);
        let needs_all_fast = needs(Baseline::AllFast);
        let default = self.default.clone();
        let default_side = sides.iter().position(|config| *config == default);
        let mut baseline = None;
        if needs_default && default_side.is_none() {
            baseline = Some(self.run(&default, None, cancel)?);
        }
        // Sides take turns to go first. The default starts, since scoring refers to the first run.
        let a_is_first = (index + default_side.unwrap_or(0)).is_multiple_of(2);
        let first = self.run(&sides[usize::from(!a_is_first)], None, cancel)?;
        let second = self.run(&sides[usize::from(a_is_first)], None, cancel)?;
        let runs = if a_is_first {
            [first, second]
        } else {
            [second, first]
        };
        let baseline = baseline.as_ref().or(default_side.map(|side| &runs[side]));
        Ok(Pair {
            default: baseline.and_then(Run::metrics_if_ok),
            all_fast: if needs_all_fast {
                Some(self.all_fast(cancel)?)
            } else {
                None
            },
            runs,
        })
    }

    fn all_fast(&mut self, cancel: &Cancel) -> Result<Metrics> {
        if self
            .runner
            .reference_kinds()
            .contains(&ReferenceKind::AllFast)
        {
            let run = self.run(&self.default.clone(), Some(ReferenceKind::AllFast), cancel)?;
            return match run.value {
                Ok(_) => Ok(run.metrics),
                Err(reason) => bail!("the all_fast run failed, and a bound rests on it: {reason}"),
            };
        }
        let mut modelled = self.description.setup.references.iter();
        let all_fast = modelled.find(|reference| reference.name == "all-fast");
        all_fast.map(|it| ObjectiveSpec::with_knobs(&it.metrics, &self.default)).ok_or_else(|| {
            bad_input("[objective]: a bound is relative to `all_fast`, and this backend has no such run here")
        })
    }

    fn run(
        &mut self,
        config: &Config,
        kind: Option<ReferenceKind>,
        cancel: &Cancel,
    ) -> Result<Run> {
        self.runs += 1;
        let order = Order {
            number: self.runs,
            config: config.clone(),
            seed: self
                .spec
                .session
                .seed
                .rotate_left(32)
                .wrapping_add(self.runs.into()),
            cutoff: None,
        };
        let mut outcome = match kind {
            Some(kind) => self.runner.run_reference(kind, order, cancel)?.outcome,
            None => self.runner.run(order, cancel, None)?.outcome,
        };
        if outcome.status == Status::Interrupted {
            bail!("interrupted");
        }
        let value = self
            .spec
            .score(&mut outcome, config, &Vec::from_iter(&self.earlier));
        let metrics = ObjectiveSpec::with_knobs(&outcome.metrics, config);
        if value.is_some() {
            self.earlier.push(outcome.metrics);
        }
        let value = value.ok_or_else(|| outcome.reason.unwrap_or_default());
        Ok(Run { value, metrics })
    }
}
