//! First populations.

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use super::Genes;
use crate::cache::names::named_enum;

named_enum! {
    Seeding {
        /// The knees, and then the middles of the largest gaps between them.
        #[default]
        Knees = "knees",
        Random = "random",
        LatinHypercube = "latin-hypercube",
        Halton = "halton",
    }
}

/// Storn's rule of thumb.
pub fn population_size(dimensions: usize) -> usize {
    10 * dimensions
}

impl Seeding {
    /// A population of [`population_size`], or of all `knees` if it uses them and they are more.
    pub fn population(self, knees: Vec<Genes>, dimensions: usize, rng: &mut Pcg64) -> Vec<Genes> {
        let size = population_size(dimensions);
        let mut random_point = || (0..dimensions).map(|_| rng.random()).collect::<Genes>();
        match self {
            Self::Knees => fill_gaps(knees, size, dimensions),
            Self::Random => (0..size).map(|_| random_point()).collect(),
            Self::LatinHypercube => latin_hypercube(size, dimensions, rng),
            Self::Halton => {
                // A random shift keeps the spacing and makes the seed matter.
                let shift = random_point();
                let shifted = |point: Genes| {
                    point
                        .iter()
                        .zip(&shift)
                        .map(|(a, b)| (a + b).fract())
                        .collect()
                };
                halton(dimensions).take(size).map(shifted).collect()
            }
        }
    }
}

fn latin_hypercube(size: usize, dimensions: usize, rng: &mut Pcg64) -> Vec<Genes> {
    let mut points = vec![Genes::new(); size];
    for _ in 0..dimensions {
        for (stratum, point) in points.iter_mut().enumerate() {
            point.push((stratum as f64 + rng.random::<f64>()) / size as f64);
        }
        points.shuffle(rng);
    }
    points
}

fn halton(dimensions: usize) -> impl Iterator<Item = Genes> {
    let primes = (2u32..).filter(|n| (2..*n).all(|divisor| n % divisor != 0));
    let bases: Vec<u32> = primes.take(dimensions).collect();
    (1..).map(move |index| {
        bases
            .iter()
            .map(|&base| mirrored_digits(index, base))
            .collect()
    })
}

fn mirrored_digits(index: u32, base: u32) -> f64 {
    if index == 0 {
        return 0.0;
    }
    (f64::from(index % base) + mirrored_digits(index / base, base)) / f64::from(base)
}

/// Adds, one at a time, the place that is furthest from all points and from the ends of the range.
fn fill_gaps(mut points: Vec<Genes>, size: usize, dimensions: usize) -> Vec<Genes> {
    const PLACES: usize = 1023;
    let distance =
        |a: &Genes, b: &Genes| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
    let taken = [&[vec![0.0; dimensions], vec![1.0; dimensions]], &points[..]].concat();
    let clearance = |place: &Genes| {
        taken
            .iter()
            .map(|point| distance(place, point))
            .fold(f64::MAX, f64::min)
    };
    let places = halton(dimensions).take(PLACES);
    let mut places: Vec<_> = places.map(|place| (clearance(&place), place)).collect();
    while points.len() < size
        && let Some((_, chosen)) = places.iter().max_by(|a, b| a.0.total_cmp(&b.0)).cloned()
    {
        for (clearance, place) in &mut places {
            *clearance = clearance.min(distance(place, &chosen));
        }
        points.push(chosen);
    }
    points
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn a_latin_hypercube_has_one_point_in_each_stratum() {
        let points =
            Seeding::LatinHypercube.population(Vec::new(), 2, &mut Pcg64::seed_from_u64(1));
        for axis in 0..2 {
            let mut strata: Vec<_> = points
                .iter()
                .map(|point| (point[axis] * 20.0) as u32)
                .collect();
            strata.sort_unstable();
            assert_eq!(strata, Vec::from_iter(0..20));
        }
    }

    #[test]
    fn halton_points_mirror_their_index() {
        let points: Vec<_> = halton(2).take(3).collect();
        assert_eq!(
            points,
            [[0.5, 1.0 / 3.0], [0.25, 2.0 / 3.0], [0.75, 1.0 / 9.0]]
        );
    }

    #[test]
    fn knees_are_kept_and_the_largest_gap_is_halved() {
        assert_eq!(fill_gaps(vec![vec![0.25]], 2, 1), [[0.25], [0.625]]);
    }
}
