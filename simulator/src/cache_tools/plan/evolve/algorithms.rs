//! The three algorithms, with their usual constants. Each runs until `score` gives `None`.

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use super::{Genes, Individual, fittest};
use crate::plan::pareto::{self, covers};

/// The best `count` individuals, best first.
fn survivors(all: &[Individual], count: usize) -> Vec<Individual> {
    let scores: Vec<_> = all.iter().map(|individual| individual.score).collect();
    let ranked = fittest(&scores, count).into_iter();
    ranked.map(|index| all[index].clone()).collect()
}

pub(super) fn gde3(
    mut population: Vec<Individual>,
    rng: &mut Pcg64,
    mut score: impl FnMut(Vec<Genes>) -> Option<Vec<Individual>>,
) {
    let size = population.len();
    while let Some(trials) = score(
        (0..size)
            .map(|at| difference_trial(&population, at, rng))
            .collect(),
    ) {
        let mut next = Vec::new();
        for (parent, trial) in population.into_iter().zip(trials) {
            if covers(&trial.score, &parent.score) {
                next.push(trial);
            } else if covers(&parent.score, &trial.score) {
                next.push(parent);
            } else {
                next.extend([parent, trial]);
            }
        }
        population = survivors(&next, size);
    }
}

/// DE/rand/1/bin: a third individual plus a part of the difference of two others.
fn difference_trial(population: &[Individual], parent: usize, rng: &mut Pcg64) -> Genes {
    const STEP: f64 = 0.5;
    const CROSSOVER: f64 = 0.9;
    let mut others: Vec<usize> = (0..population.len()).filter(|&at| at != parent).collect();
    others.shuffle(rng);
    let [a, b, c] = [0, 1, 2].map(|at| &population[*others.get(at).unwrap_or(&parent)].genes);
    let mut genes = population[parent].genes.clone();
    let certain = rng.random_range(0..genes.len().max(1));
    for (axis, gene) in genes.iter_mut().enumerate() {
        if axis == certain || rng.random_bool(CROSSOVER) {
            *gene = (a[axis] + STEP * (b[axis] - c[axis])).clamp(0.0, 1.0);
        }
    }
    genes
}

pub(super) fn genetic(
    mut population: Vec<Individual>,
    rng: &mut Pcg64,
    mut score: impl FnMut(Vec<Genes>) -> Option<Vec<Individual>>,
) {
    let size = population.len();
    loop {
        population = survivors(&population, size);
        let children = (0..size).map(|_| {
            // A tournament of two: the population is sorted, so the lower position wins.
            let [a, b] = [(); 2].map(|()| rng.random_range(0..size).min(rng.random_range(0..size)));
            child(&population[a].genes, &population[b].genes, rng)
        });
        let Some(children) = score(children.collect()) else {
            return;
        };
        population.extend(children);
    }
}

/// Simulated binary crossover, then polynomial mutation of one gene on average.
fn child(mother: &Genes, father: &Genes, rng: &mut Pcg64) -> Genes {
    const CROSSOVER_INDEX: f64 = 15.0;
    const MUTATION_INDEX: f64 = 20.0;
    let gene = |(a, b): (&f64, &f64)| {
        let near_one =
            |index: f64, rng: &mut Pcg64| (1.0 - rng.random::<f64>()).powf(1.0 / (index + 1.0));
        let sign = |rng: &mut Pcg64| if rng.random() { 1.0 } else { -1.0 };
        let spread = near_one(CROSSOVER_INDEX, rng).powf(sign(rng));
        let mut gene = (a + b + sign(rng) * spread * (a - b)) / 2.0;
        if rng.random_bool(1.0 / mother.len() as f64) {
            gene += sign(rng) * (1.0 - near_one(MUTATION_INDEX, rng));
        }
        gene.clamp(0.0, 1.0)
    };
    mother.iter().zip(father).map(gene).collect()
}

pub(super) fn swarm(
    mut particles: Vec<Individual>,
    rng: &mut Pcg64,
    mut score: impl FnMut(Vec<Genes>) -> Option<Vec<Individual>>,
) {
    // Clerc and Kennedy's constriction values.
    const INERTIA: f64 = 0.7298;
    const PULL: f64 = 1.496_18;
    let mut bests = particles.clone();
    let mut leaders = Vec::new();
    let mut velocities = vec![vec![0.0; particles[0].genes.len()]; particles.len()];
    loop {
        leaders.extend(particles.iter().cloned());
        let scores: Vec<_> = leaders.iter().map(|leader| leader.score).collect();
        leaders = survivors(&leaders, pareto::front(&scores).len().min(particles.len()));
        let mut positions = Vec::new();
        for ((particle, best), velocity) in
            particles.into_iter().zip(&mut bests).zip(&mut velocities)
        {
            if !covers(&best.score, &particle.score) {
                *best = particle.clone();
            }
            let leader = &leaders[rng.random_range(0..leaders.len())];
            let mut position = particle.genes;
            for (axis, (gene, speed)) in position.iter_mut().zip(velocity).enumerate() {
                let mut pull = |towards: f64| PULL * rng.random::<f64>() * (towards - *gene);
                *speed = INERTIA * *speed + pull(best.genes[axis]) + pull(leader.genes[axis]);
                *gene = (*gene + *speed).clamp(0.0, 1.0);
            }
            positions.push(position);
        }
        let Some(moved) = score(positions) else {
            return;
        };
        particles = moved;
    }
}
