//! Accessed bits. Accesses to a page arrive at random, so its bit is set with a chance that
//! follows from the accesses expected since it was cleared.

use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_pcg::Pcg64Mcg;
use tiertune_policies::{AccessedBits, PageId};

use crate::memory::Simulation;
use crate::memory::world::World;

pub(super) struct Bits {
    /// Each page's expected accesses at the time that its bit was cleared.
    cleared_at: Vec<f64>,
    rng: Pcg64Mcg,
}

impl Bits {
    pub fn new(simulation: &Simulation, seed: u64) -> Self {
        Self {
            // Its first touch has set the bit of every page.
            cleared_at: vec![f64::NEG_INFINITY; simulation.replay.pages() as usize],
            rng: Pcg64Mcg::seed_from_u64(seed),
        }
    }

    /// The bits as they are now.
    pub fn at<'a>(&'a mut self, world: &'a World<'a>) -> impl AccessedBits + 'a {
        Present { bits: self, world }
    }
}

struct Present<'a> {
    bits: &'a mut Bits,
    world: &'a World<'a>,
}

impl AccessedBits for Present<'_> {
    fn take(&mut self, page: PageId) -> bool {
        let expected = self.world.accesses_so_far(page) - self.bits.cleared_at[page.index()];
        self.clear(page);
        self.bits.rng.sample::<f64, _>(Exp1) < expected
    }

    fn clear(&mut self, page: PageId) {
        self.bits.cleared_at[page.index()] = self.world.accesses_so_far(page);
    }
}
