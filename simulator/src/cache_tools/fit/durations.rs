//! Any number of durations in fixed memory: a histogram whose bins also keep their sums.

/// Bits after the leading one that choose the bin, which is so at most 1/64 of its value wide.
const PRECISION: u32 = 6;
const BINS: usize = (u64::BITS as usize) << PRECISION;
pub(super) const NANOSECOND: f64 = 1e-9;

#[derive(Clone, Debug)]
pub struct Durations {
    /// The count and the sum in nanoseconds.
    bins: Vec<(u64, u128)>,
    /// The greatest common divisor so far.
    tick: u64,
    squares: f64,
}

impl Default for Durations {
    fn default() -> Self {
        Self {
            bins: vec![(0, 0); BINS],
            tick: 0,
            squares: 0.0,
        }
    }
}

impl Durations {
    pub fn add(&mut self, nanoseconds: u64) {
        let shift = nanoseconds.max(1).ilog2().saturating_sub(PRECISION);
        let index = ((shift as usize) << PRECISION) + (nanoseconds >> shift) as usize;
        self.bins[index].0 += 1;
        self.bins[index].1 += u128::from(nanoseconds);
        self.squares += (nanoseconds as f64 * NANOSECOND).powi(2);
        let mut other = nanoseconds;
        while self.tick != 1 && other != 0 {
            (self.tick, other) = (other, self.tick % other);
        }
    }

    pub fn count(&self) -> u64 {
        self.bins.iter().map(|bin| bin.0).sum()
    }

    pub fn zeros(&self) -> u64 {
        self.bins[0].0
    }

    /// In seconds.
    pub fn mean(&self) -> f64 {
        let sum: u128 = self.bins.iter().map(|bin| bin.1).sum();
        sum as f64 * NANOSECOND / self.count() as f64
    }

    /// The squared coefficient of variation: 1 for an exponential, and more for bursts.
    pub fn scv(&self) -> f64 {
        (self.squares / self.count() as f64 / self.mean().powi(2) - 1.0).max(0.0)
    }

    /// The clock's resolution in seconds, as far as the values show it. 0 if all are zero.
    pub fn tick(&self) -> f64 {
        self.tick as f64 * NANOSECOND
    }

    /// The count and the mean, in ticks, of each bin in use, ascending.
    pub(super) fn bins(&self) -> Vec<(f64, f64)> {
        let used = self.bins.iter().filter(|bin| bin.0 > 0);
        used.map(|&(count, sum)| (count as f64, sum as f64 / count as f64 / self.tick as f64))
            .collect()
    }
}
