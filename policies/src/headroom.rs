//! Keeping part of the fast tier free, so that new pages start there, under any policy.
//!
//! Demotion races the workload's allocations. New pages that lose the race are ranked as if they
//! had found room, and promoted if the policy keeps them. Otherwise a burst would stay on the slow
//! tier beside an empty headroom, and the run time would depend on who was first.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::{Access, Move, PageId, SamplePolicy, Tier};

/// A policy that is told of less room than there is.
pub struct WithHeadroom {
    policy: Box<dyn SamplePolicy>,
    pages: i64,
    /// New pages that found the fast tier full, since the last pass.
    overflow: BTreeSet<PageId>,
}

impl WithHeadroom {
    /// With no `pages` to keep free, it acts as `policy` does.
    pub fn new(policy: Box<dyn SamplePolicy>, pages: u32) -> Self {
        Self {
            policy,
            pages: pages.into(),
            overflow: BTreeSet::new(),
        }
    }

    pub fn set_pages(&mut self, pages: u32) {
        self.pages = pages.into();
    }
}

impl SamplePolicy for WithHeadroom {
    fn place(&mut self, page: PageId, tier: Tier) {
        if !self.overflow.contains(&page) {
            self.policy.place(page, tier);
        }
    }

    fn place_new(&mut self, page: PageId, tier: Tier) {
        if tier == Tier::Slow && self.pages > 0 {
            self.policy.place_new(page, Tier::Fast);
            self.overflow.insert(page);
        } else {
            self.policy.place_new(page, tier);
        }
    }

    fn remove(&mut self, page: PageId) {
        self.overflow.remove(&page);
        self.policy.remove(page);
    }

    fn sample(&mut self, page: PageId, access: Access) {
        self.policy.sample(page, access);
    }

    fn decide(&mut self, now: Duration, room: i64, moves: &mut Vec<Move>) {
        let mut overflow = std::mem::take(&mut self.overflow);
        let (earlier, usable) = (moves.len(), room - self.pages - overflow.len() as i64);
        self.policy.decide(now, usable, moves);
        if overflow.is_empty() {
            return;
        }
        let mut free = room;
        for step in moves.split_off(earlier) {
            // A page that the policy demotes is there already.
            if !overflow.remove(&step.page) {
                free += if step.to == Tier::Slow { 1 } else { -1 };
                moves.push(step);
            }
        }
        for page in overflow.into_iter().rev() {
            let to = if free > 0 { Tier::Fast } else { Tier::Slow };
            self.policy.place(page, to);
            moves.extend((to == Tier::Fast).then_some(Move { page, to }));
            free -= 1;
        }
    }

    fn period(&self) -> Duration {
        self.policy.period()
    }

    fn sampling_periods(&self) -> [u32; 2] {
        self.policy.sampling_periods()
    }

    fn note_move_time(&mut self, per_page: Duration) {
        self.policy.note_move_time(per_page);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::PageScale;
    use crate::arms::{self, Arms, Sampling};
    use crate::hemem::{self, Hemem};

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn moves_start_where_the_page_is_and_never_overfill_the_tier(
            bursts in prop::collection::vec(0..30usize, 1..8),
            headroom in 0..16u32,
            is_arms: bool,
        ) {
            const CAPACITY: i64 = 16;
            let scale = PageScale::real(2 << 20);
            let policy: Box<dyn SamplePolicy> = match is_arms {
                true => Box::new(Arms::new(arms::Params::default(), scale, Sampling::PageTables)),
                false => Box::new(Hemem::new(hemem::Params::default(), scale)),
            };
            let mut policy = WithHeadroom::new(policy, headroom);
            let (mut tiers, mut room) = (Vec::new(), CAPACITY);
            for (second, burst) in (1..).zip(bursts) {
                for _ in 0..burst {
                    let tier = if room > 0 { Tier::Fast } else { Tier::Slow };
                    policy.place_new(PageId(tiers.len() as u32), tier);
                    tiers.push(tier);
                    room -= i64::from(tier == Tier::Fast);
                }
                for page in (0..tiers.len() as u32).step_by(3).cycle().take(200) {
                    policy.sample(PageId(page), Access::Write);
                }
                let mut moves = Vec::new();
                policy.decide(Duration::from_secs(second), room, &mut moves);
                for Move { page, to } in moves {
                    prop_assert_eq!(std::mem::replace(&mut tiers[page.index()], to), to.other());
                    room += if to == Tier::Slow { 1 } else { -1 };
                }
                prop_assert!(room >= 0);
            }
        }
    }
}
