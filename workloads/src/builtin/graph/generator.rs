//! Random graphs whose edges can be made in any order, and again.

use super::Vertex;
use crate::builtin::GraphKind;
use crate::builtin::engine::{index_below, mix};

/// Graph500's edge factor.
pub const EDGES_PER_VERTEX: usize = 16;
/// Graph500's odds for the four quarters of the adjacency matrix.
const QUARTERS: [f64; 4] = [0.57, 0.19, 0.19, 0.05];
/// Choices of a quarter that 16 random bits make at once.
const LEVELS_PER_DRAW: u32 = 3;
/// SplitMix64's increment.
const STEP: u64 = 0x9e37_79b9_7f4a_7c15;

pub struct Generator {
    pub vertices: usize,
    kind: GraphKind,
    salt: u64,
    /// The bits of a vertex number.
    scale: u32,
    /// For each 16 random bits, the next bits of the two ends of an edge.
    descents: Vec<[u8; 2]>,
}

/// The quarters that a point between 0 and 1 falls in, one within the other.
fn descend(mut point: f64) -> [u8; 2] {
    let mut ends = [0; 2];
    for _ in 0..LEVELS_PER_DRAW {
        let mut quarter = 0;
        while quarter < 3 && point >= QUARTERS[quarter] {
            point -= QUARTERS[quarter];
            quarter += 1;
        }
        point /= QUARTERS[quarter];
        ends = [
            ends[0] << 1 | quarter as u8 >> 1,
            ends[1] << 1 | quarter as u8 & 1,
        ];
    }
    ends
}

impl Generator {
    pub fn new(kind: GraphKind, vertices: usize, seed: u64) -> Self {
        let points = (0..=u16::MAX).map(|bits| (f64::from(bits) + 0.5) / 65536.0);
        Self {
            vertices,
            kind,
            salt: mix(seed),
            scale: vertices.next_power_of_two().ilog2(),
            descents: points.map(descend).collect(),
        }
    }

    #[inline]
    pub fn edge(&self, index: usize) -> [Vertex; 2] {
        let draw = |number: u32| {
            let position = (index as u64) << 2 | u64::from(number);
            mix(self.salt.wrapping_add(position.wrapping_mul(STEP)))
        };
        match self.kind {
            GraphKind::Kronecker => {
                let (mut from, mut to, mut bits) = (0, 0, 0);
                for number in 0..self.scale.div_ceil(LEVELS_PER_DRAW) {
                    bits = if number % 4 == 0 {
                        draw(number / 4)
                    } else {
                        bits >> 16
                    };
                    let [row, column] = self.descents[usize::from(bits as u16)];
                    from = from << LEVELS_PER_DRAW | u64::from(row);
                    to = to << LEVELS_PER_DRAW | u64::from(column);
                }
                [self.scatter(from), self.scatter(to)]
            }
            GraphKind::Celebrity => {
                // Anyone follows; the first 1% of the vertices have 22% of the followers.
                let point = (draw(1) >> 11) as f64 / (1u64 << 53) as f64;
                let followed = (point * point * point * self.vertices as f64) as usize;
                let follower = index_below(draw(0), self.vertices).0;
                [
                    follower as Vertex,
                    followed.min(self.vertices - 1) as Vertex,
                ]
            }
        }
    }

    /// Permutes the vertex numbers, as Graph500 does, then folds them onto the wanted count.
    #[inline(always)]
    fn scatter(&self, number: u64) -> Vertex {
        let mask = (1 << self.scale) - 1;
        let number = (number ^ self.salt).wrapping_mul(STEP) & mask;
        let number = (number ^ number >> (self.scale / 2)).wrapping_mul(STEP) & mask;
        ((number * self.vertices as u64) >> self.scale) as Vertex
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn degrees(kind: GraphKind, vertices: usize) -> Vec<usize> {
        let generator = Generator::new(kind, vertices, 7);
        let mut degrees = vec![0; vertices];
        for end in (0..vertices * EDGES_PER_VERTEX).flat_map(|index| generator.edge(index)) {
            degrees[end as usize] += 1;
        }
        degrees
    }

    #[test]
    fn the_largest_kronecker_degree_is_what_the_odds_predict() {
        let largest = *degrees(GraphKind::Kronecker, 1 << 13).iter().max().unwrap();
        let expected = 32.0 * 8192.0 * 0.76f64.powi(13);
        assert!((largest as f64 / expected - 1.0).abs() < 0.05, "{largest}");
    }

    #[test]
    fn only_celebrities_have_neighbouring_numbers() {
        let share_of_first_tenth = |kind| {
            let degrees = degrees(kind, 10_000);
            degrees[..1000].iter().sum::<usize>() as f64 / 320_000.0
        };
        let expected = (0.1 + 0.1f64.cbrt()) / 2.0;
        assert!((share_of_first_tenth(GraphKind::Celebrity) - expected).abs() < 0.01);
        assert!((share_of_first_tenth(GraphKind::Kronecker) - 0.1).abs() < 0.05);
    }
}
