//! Drawing pages in proportion to their weights, by the alias method.
//!
//! Most of a trial's time is spent here. `rand_distr`'s table takes two random numbers and a branch
//! for each draw, where this takes one and none.

use tiertune_policies::PageId;

/// The chance of keeping a slot's own page is counted in these parts.
const PARTS: f64 = (1u64 << 32) as f64;

#[derive(Clone, Copy, Debug)]
struct Slot {
    keep: u32,
    /// The slot's own page, then the one that fills the rest of it.
    pages: [u32; 2],
}

#[derive(Debug)]
pub(in crate::memory) struct Picker {
    slots: Vec<Slot>,
    /// The sum of the weights.
    pub total: f64,
}

impl Picker {
    /// There is none if no page has any weight.
    pub fn new(weights: impl Iterator<Item = f64>) -> Option<Self> {
        let (mut slots, mut sizes) = (Vec::new(), Vec::new());
        for (page, weight) in (0..).zip(weights).filter(|&(_, weight)| weight > 0.0) {
            slots.push(Slot {
                keep: u32::MAX,
                pages: [page; 2],
            });
            sizes.push(weight);
        }
        let total: f64 = sizes.iter().sum();
        let full = total / sizes.len() as f64;
        let (mut light, mut heavy): (Vec<_>, Vec<_>) =
            (0..sizes.len()).partition(|&slot| sizes[slot] < full);
        while let (Some(slot), Some(&donor)) = (light.pop(), heavy.last()) {
            slots[slot].keep = (sizes[slot] / full * PARTS) as u32;
            slots[slot].pages[1] = slots[donor].pages[0];
            sizes[donor] -= full - sizes[slot];
            if sizes[donor] < full {
                light.extend(heavy.pop());
            }
        }
        (!slots.is_empty()).then_some(Self { slots, total })
    }

    /// The page for 64 random bits.
    #[inline]
    pub fn pick(&self, bits: u64) -> PageId {
        let slot = &self.slots[(((bits >> 32) * self.slots.len() as u64) >> 32) as usize];
        PageId(slot.pages[usize::from(bits as u32 >= slot.keep)])
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn pages_are_drawn_in_proportion_to_their_weights() {
        let weights = [0.0, 50.0, 1.0, 0.0, 30.0, 19.0];
        let picker = Picker::new(weights.into_iter()).unwrap();
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let mut counts = [0.0f64; 6];
        for _ in 0..100_000 {
            counts[picker.pick(rng.next_u64()).index()] += 1.0;
        }
        for (count, expected) in counts
            .into_iter()
            .zip(weights.map(|weight| weight * 1000.0))
        {
            assert!(
                (count - expected).abs() <= 4.0 * expected.sqrt(),
                "{counts:?}"
            );
        }
        assert!(Picker::new([0.0].into_iter()).is_none());
    }
}
