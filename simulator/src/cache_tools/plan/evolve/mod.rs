//! Evolutionary search in the unit cube, for one objective or two.

mod algorithms;
mod seeding;

use rand_pcg::Pcg64;

pub use seeding::{Seeding, population_size};

use super::pareto;
use crate::cache::names::named_enum;

/// A point of the unit cube.
pub type Genes = Vec<f64>;

/// Objectives to minimise. A problem with one leaves the second at 0.
pub type Score = [f64; 2];

named_enum! {
    Algorithm {
        /// Generalised differential evolution (Kukkonen and Lampinen).
        #[default]
        Gde3 = "gde3",
        /// A genetic algorithm, with the selection and the operators of NSGA-II (Deb et al.).
        Ga = "ga",
        /// Particle swarm optimisation (Kennedy and Eberhart).
        Pso = "pso",
    }
}

#[derive(Clone, Debug)]
struct Individual {
    genes: Genes,
    score: Score,
}

impl Algorithm {
    /// Evolves a population until `evaluate`, which scores one generation, gives `None`.
    pub fn run(
        self,
        first: Vec<Genes>,
        rng: &mut Pcg64,
        mut evaluate: impl FnMut(&[Genes]) -> Option<Vec<Score>>,
    ) {
        let mut score = |generation: Vec<Genes>| {
            let scores = evaluate(&generation)?;
            let individuals = generation.into_iter().zip(scores);
            let scored: Vec<_> = individuals
                .map(|(genes, score)| Individual { genes, score })
                .collect();
            (!scored.is_empty()).then_some(scored)
        };
        let Some(population) = score(first) else {
            return;
        };
        match self {
            Self::Gde3 => algorithms::gde3(population, rng, score),
            Self::Ga => algorithms::genetic(population, rng, score),
            Self::Pso => algorithms::swarm(population, rng, score),
        }
    }
}

/// The positions of the best `count` scores: front by front, and within a front the least crowded
/// first.
pub(super) fn fittest(scores: &[Score], count: usize) -> Vec<usize> {
    let mut left: Vec<usize> = (0..scores.len()).collect();
    let mut ranked = Vec::new();
    while ranked.len() < count && !left.is_empty() {
        let remaining: Vec<Score> = left.iter().map(|&index| scores[index]).collect();
        let front = pareto::front(&remaining);
        let (first, last) = (remaining[front[0]], remaining[front[front.len() - 1]]);
        let room = |at: usize| match (at.checked_sub(1), front.get(at + 1)) {
            (Some(before), Some(&after)) => (0..2)
                .map(|axis| {
                    (remaining[after][axis] - remaining[front[before]][axis])
                        / (last[axis] - first[axis])
                })
                .sum(),
            _ => f64::INFINITY,
        };
        let mut order: Vec<usize> = (0..front.len()).collect();
        order.sort_by(|&a, &b| room(b).total_cmp(&room(a)));
        ranked.extend(order.into_iter().map(|at| left[front[at]]));
        left.retain(|index| !ranked.contains(index));
    }
    ranked.truncate(count);
    ranked
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    /// Every score of a run of 30 generations in two dimensions.
    fn scores(algorithm: Algorithm, seed: u64, objective: impl Fn(&Genes) -> Score) -> Vec<Score> {
        let mut rng = Pcg64::seed_from_u64(seed);
        let first = Seeding::Random.population(Vec::new(), 2, &mut rng);
        let mut all = Vec::new();
        algorithm.run(first, &mut rng, |generation| {
            assert!(
                generation
                    .iter()
                    .flatten()
                    .all(|gene| (0.0..=1.0).contains(gene))
            );
            let scores: Vec<_> = generation.iter().map(&objective).collect();
            all.extend(&scores);
            (all.len() < 600).then_some(scores)
        });
        all
    }

    #[test]
    fn every_algorithm_gets_closer_to_a_minimum_than_chance_would() {
        for &algorithm in Algorithm::ALL {
            for seed in 0..5 {
                let distance = |genes: &Genes| [(genes[0] - 0.3).hypot(genes[1] - 0.8), 0.0];
                let all = scores(algorithm, seed, distance);
                let best = all.iter().map(|score| score[0]).fold(1.0, f64::min);
                // 600 random points come within 0.02 half of the time.
                assert!(best < 0.005, "{algorithm}, seed {seed}: {best}");
            }
        }
    }

    #[test]
    fn every_algorithm_spreads_along_a_front() {
        for &algorithm in Algorithm::ALL {
            // The true front is the diagonal, with a hypervolume of a half.
            let all = scores(algorithm, 1, |genes| {
                [genes[0], 1.0 - genes[0] + 9.0 * genes[1]]
            });
            let volume = pareto::hypervolume(&all);
            assert!(volume > 0.47, "{algorithm}: {volume}");
        }
    }

    #[test]
    fn the_fittest_are_the_front_with_its_ends_first() {
        let scores = [[5.0, 5.0], [1.0, 8.9], [0.0, 9.0], [4.0, 4.0], [9.0, 0.0]];
        assert_eq!(fittest(&scores, 9), [2, 4, 3, 1, 0]);
    }
}
