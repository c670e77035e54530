//! Looks between the sizes already tried, with an evolutionary algorithm.

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand_pcg::Pcg64;
use rayon::prelude::*;

use super::evolve::{self, Genes, Score};
use super::pricing::{Choice, Picks, Pricing};
use super::{Goal, PlanError, Refine, Trial};
use crate::cache::CacheError;

/// The trials that a refinement adds to `known`.
pub(super) fn refine(
    pricing: &Pricing,
    known: &[Trial],
    options: &Refine,
    goal: Goal,
) -> Result<Vec<Trial>, PlanError> {
    let budget = pricing
        .spec
        .budget
        .map_or(f64::INFINITY, |budget| budget.get());
    let score =
        |trial: &Trial, picks: &Picks| goal.score(&pricing.choice(trial, picks, false), budget);
    let genome = Genome::new(pricing);
    let mut rng = Pcg64::seed_from_u64(pricing.spec.seed);

    let tried = pricing.combinations(known)?;
    let scores: Vec<Score> = tried
        .iter()
        .map(|(trial, picks)| score(trial, picks))
        .collect();
    let seeds = evolve::fittest(&scores, evolve::population_size(genome.len()));
    let seeds = seeds
        .into_iter()
        .map(|at| genome.encode(&tried[at].0.sizes, &tried[at].1));
    let first = options
        .seeding
        .population(seeds.collect(), genome.len(), &mut rng);

    let mut trials = known.to_vec();
    let mut positions: BTreeMap<Vec<u64>, usize> = known
        .iter()
        .map(|trial| trial.sizes.clone())
        .zip(0..)
        .collect();
    let mut left = options.evaluations;
    let mut failure = None;
    options.algorithm.run(first, &mut rng, |generation| {
        let wanted: Vec<_> = generation
            .iter()
            .take(left)
            .map(|genes| genome.decode(genes))
            .collect();
        left -= wanted.len();
        let mut new = Vec::new();
        for (sizes, _) in &wanted {
            positions.entry(sizes.clone()).or_insert_with(|| {
                new.push(sizes);
                trials.len() + new.len() - 1
            });
        }
        let simulated: Result<Vec<Trial>, CacheError> = new
            .par_iter()
            .map(|sizes| pricing.explorer.simulate(sizes))
            .collect();
        trials.extend(simulated.map_err(|error| failure = Some(error)).ok()?);
        let scores = wanted
            .iter()
            .map(|(sizes, picks)| score(&trials[positions[sizes]], picks));
        (left > 0).then(|| scores.collect())
    });
    failure.map_or_else(
        || Ok(trials.split_off(known.len())),
        |error| Err(error.into()),
    )
}

impl Goal {
    fn score(self, choice: &Choice, budget: f64) -> Score {
        /// Worse than any latency, and still rising with the cost.
        const OVER_BUDGET: f64 = 1e100;
        match self {
            Self::Front => choice.objectives(),
            _ if choice.cost > budget => [OVER_BUDGET * choice.cost, 0.0],
            Self::Latency => [choice.latency_us, 0.0],
            Self::ThroughputPerCost => [choice.latency_us * choice.cost, 0.0],
        }
    }
}

/// A gene for the size of each tier, and then one for each choice of device that there is.
struct Genome<'a> {
    limits: &'a [u64],
    /// The devices allowed in each tier and in the backing store.
    counts: Vec<usize>,
}

impl<'a> Genome<'a> {
    fn new(pricing: &'a Pricing) -> Self {
        Self {
            limits: pricing.explorer.limits(),
            counts: pricing.parts.iter().map(Vec::len).collect(),
        }
    }

    fn len(&self) -> usize {
        self.limits.len() + self.counts.iter().filter(|&&count| count > 1).count()
    }

    fn encode(&self, sizes: &[u64], picks: &Picks) -> Genes {
        let sizes = sizes.iter().zip(self.limits);
        let picks = picks
            .iter()
            .zip(&self.counts)
            .filter(|(_, count)| **count > 1);
        (sizes.map(|(&size, &limit)| size as f64 / limit.max(1) as f64))
            .chain(picks.map(|(&pick, &count)| (pick as f64 + 0.5) / count as f64))
            .collect()
    }

    fn decode(&self, genes: &Genes) -> (Vec<u64>, Picks) {
        let mut genes = genes.iter().copied();
        let sizes = self.limits.iter().zip(&mut genes);
        let sizes = sizes
            .map(|(&limit, gene)| (gene * limit as f64).round() as u64)
            .collect();
        let pick = |&count: &usize| {
            let gene = (count > 1).then(|| genes.next()).flatten().unwrap_or(0.0);
            ((gene * count as f64) as usize).min(count - 1)
        };
        (sizes, self.counts.iter().map(pick).collect())
    }
}
