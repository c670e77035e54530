//! Macroscopic neutron cross-section lookups on a unionised energy grid.
//!
//! The method and the reactor's proportions are those of Tramm et al., "XSBench: The Development
//! and Verification of a Performance Abstraction for Monte Carlo Reactor Analysis". The data is
//! random. The nuclides' own grids are small and hot; the index grid is large and evenly used.

use std::num::Wrapping;
use std::ops::Range;

use rand::RngExt;
use rand::seq::index;

use super::Error;
use super::engine::{Cpu, F64, Memory, U32, Word, stream};
use super::plan::{Outcome, Plan, verify};

const NUCLIDES: usize = 355;
const REACTIONS: usize = 5;
/// An energy, and a cross section for each reaction.
const POINT: usize = 1 + REACTIONS;
/// For each material, fuel first: how many nuclides it has, and its share of the lookups.
const MATERIALS: [(usize, f64); 12] = [
    (321, 0.140),
    (5, 0.052),
    (4, 0.275),
    (4, 0.134),
    (27, 0.154),
    (21, 0.064),
    (21, 0.066),
    (21, 0.055),
    (21, 0.008),
    (21, 0.015),
    (9, 0.025),
    (9, 0.013),
];
const BYTES_PER_ENERGY: usize = (POINT + 1) * size_of::<F64>() + NUCLIDES * size_of::<U32>();
/// The standard work is one lookup for each so many bytes.
const BYTES_PER_LOOKUP: usize = 512;
const CHUNK: usize = 256;

struct Reactor<'m> {
    /// Points in the grid of each nuclide, whose energies rise from 0 to 1.
    points: usize,
    grids: &'m [[F64; POINT]],
    /// The energies of all grids, ascending.
    energies: &'m [F64],
    /// For each of those energies and each nuclide, the last point that is not above it.
    indices: &'m [[U32; NUCLIDES]],
    /// For each material, its nuclides and their concentrations.
    materials: Vec<Vec<(usize, f64)>>,
    seed: u64,
}

impl<'m> Reactor<'m> {
    fn build(cpu: &mut impl Cpu, memory: &'m Memory, plan: &Plan) -> Result<Self, Error> {
        let points = plan.items(NUCLIDES * BYTES_PER_ENERGY).max(2);
        let mut rng = stream(!plan.seed, 0);
        let grids = memory.rows::<F64, POINT>(NUCLIDES * points)?;
        for grid in grids.chunks(points) {
            let mut energies: Vec<f64> = (2..points).map(|_| rng.random()).collect();
            energies.extend([0.0, 1.0]);
            energies.sort_unstable_by(f64::total_cmp);
            for (point, energy) in grid.iter().zip(energies) {
                cpu.fill(point, |at| if at == 0 { energy } else { rng.random() });
            }
        }
        let mut union: Vec<f64> = grids.iter().map(|point| point[0].get()).collect();
        union.sort_unstable_by(f64::total_cmp);
        let energies = memory.array::<F64>(union.len())?;
        cpu.fill(energies, |index| union[index]);

        let materials = MATERIALS.iter().map(|&(count, _)| {
            let nuclides = index::sample(&mut rng, NUCLIDES, count).into_iter();
            let mut material: Vec<_> = nuclides.map(|nuclide| (nuclide, rng.random())).collect();
            material.sort_unstable_by_key(|&(nuclide, _)| nuclide);
            material
        });
        let reactor = Self {
            points,
            grids,
            energies,
            indices: memory.rows(union.len())?,
            materials: materials.collect(),
            seed: plan.seed,
        };
        cpu.for_chunks(0..union.len(), 1024, |cpu, rows| reactor.index(cpu, rows));
        Ok(reactor)
    }

    fn index(&self, cpu: &mut impl Cpu, rows: Range<usize>) {
        let first = self.energies[rows.start].get();
        let mut at: Vec<usize> = (0..NUCLIDES)
            .map(|nuclide| self.search(nuclide, first))
            .collect();
        for row in rows {
            let energy = self.energies[row].get();
            cpu.fill(&self.indices[row], |nuclide| {
                let (grid, at) = (self.grid(nuclide), &mut at[nuclide]);
                while *at + 2 < self.points && grid[*at + 1][0].get() <= energy {
                    *at += 1;
                }
                *at as u32
            });
        }
    }

    #[inline]
    fn grid(&self, nuclide: usize) -> &'m [[F64; POINT]] {
        &self.grids[nuclide * self.points..][..self.points]
    }

    /// The point of a nuclide's grid below `energy`, found without the index grid.
    fn search(&self, nuclide: usize, energy: f64) -> usize {
        self.grid(nuclide)[1..self.points - 1].partition_point(|point| point[0].get() <= energy)
    }

    fn row_of(&self, cpu: &mut impl Cpu, energy: f64) -> &'m [U32; NUCLIDES] {
        let (mut low, mut high) = (0, self.energies.len());
        while high - low > 1 {
            let middle = low.midpoint(high);
            if cpu.load(&self.energies[middle]) <= energy {
                low = middle;
            } else {
                high = middle;
            }
        }
        &self.indices[low]
    }

    /// A checksum of the cross sections of a chunk of lookups.
    fn look_up(&self, cpu: &mut impl Cpu, lookups: Range<usize>, indexed: bool) -> Wrapping<u64> {
        let mut rng = stream(self.seed, lookups.start);
        let mut checksum = Wrapping(0);
        for _ in lookups {
            let (energy, mut roll): (f64, f64) = rng.random();
            let material = MATERIALS.iter().position(|(_, share)| {
                roll -= share;
                roll < 0.0
            });
            let row = indexed.then(|| self.row_of(cpu, energy));
            let mut sections = [0.0; REACTIONS];
            for &(nuclide, concentration) in &self.materials[material.unwrap_or(0)] {
                let at = match row {
                    Some(row) => cpu.load(&row[nuclide]) as usize,
                    None => self.search(nuclide, energy),
                };
                let around = &self.grid(nuclide)[at..at + 2];
                cpu.scan(around.as_flattened());
                let (low, high) = (&around[0], &around[1]);
                let along = (energy - low[0].get()) / (high[0].get() - low[0].get());
                for reaction in 0..REACTIONS {
                    let (low, high) = (low[reaction + 1].get(), high[reaction + 1].get());
                    sections[reaction] += concentration * (low + along * (high - low));
                }
            }
            checksum += sections.iter().sum::<f64>().to_bits();
        }
        checksum
    }
}

pub fn run(cpu: &mut impl Cpu, memory: &Memory, plan: &Plan) -> Result<Outcome, Error> {
    let reactor = Reactor::build(cpu, memory, plan)?;
    let lookups = plan.scaled(plan.items(BYTES_PER_LOOKUP));
    let checksum = cpu.timed(|cpu| {
        cpu.sum_chunks(0..lookups, CHUNK, |cpu, chunk| {
            reactor.look_up(cpu, chunk, true)
        })
    });
    // Searching each nuclide's grid is far slower, so only the first lookups are made both ways.
    let [with_index, without] = [true, false].map(|indexed| {
        let first = 0..lookups.min(4 * CHUNK);
        cpu.sum_chunks(first, CHUNK, |cpu, chunk| {
            reactor.look_up(cpu, chunk, indexed)
        })
    });
    verify(
        with_index == without,
        "the index grid and a search of each nuclide disagree",
    )?;
    let result = format!("the cross sections have the checksum {checksum:#018x}");
    Ok(Outcome::new(lookups, "lookups", result))
}
