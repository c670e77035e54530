use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const HUGE: u64 = 2 << 20;

/// A policy with pages `0..fast` on the fast tier and the next `slow` on the slow one.
fn policy(params: Params, fast: u32, slow: u32) -> Hemem {
    let mut hemem = Hemem::new(params, PageScale::real(HUGE));
    for page in 0..fast + slow {
        let tier = if page < fast { Tier::Fast } else { Tier::Slow };
        hemem.place(PageId(page), tier);
    }
    hemem
}

fn touch(hemem: &mut Hemem, page: u32, access: Access, times: u32) {
    for _ in 0..times {
        hemem.sample(PageId(page), access);
    }
}

fn pass(hemem: &mut Hemem, room: i64) -> Vec<(u32, Tier)> {
    let mut moves = Vec::new();
    hemem.pass(room, &mut moves);
    moves.iter().map(|step| (step.page.0, step.to)).collect()
}

#[test]
fn a_page_at_either_threshold_replaces_the_oldest_cold_page() {
    let mut hemem = policy(Params::default(), 2, 2);
    touch(&mut hemem, 2, Access::Read, 7);
    touch(&mut hemem, 3, Access::Write, 3);
    assert_eq!(pass(&mut hemem, 0), []);
    touch(&mut hemem, 2, Access::Read, 1);
    assert_eq!(pass(&mut hemem, 0), [(0, Tier::Slow), (2, Tier::Fast)]);
    touch(&mut hemem, 3, Access::Write, 1);
    assert_eq!(pass(&mut hemem, 1), [(3, Tier::Fast)]);
}

#[test]
fn one_very_hot_page_cools_the_others() {
    let mut hemem = policy(Params::default(), 2, 0);
    touch(&mut hemem, 0, Access::Read, 8);
    touch(&mut hemem, 1, Access::Read, 18);
    pass(&mut hemem, 0);
    assert_eq!((hemem.coolings(), hemem.hot_pages_on(Tier::Fast)), (0, 2));
    touch(&mut hemem, 1, Access::Read, 1);
    pass(&mut hemem, 0);
    assert_eq!((hemem.coolings(), hemem.hot_pages_on(Tier::Fast)), (1, 1));
}

#[test]
fn a_blocked_promotion_skips_cooling() {
    let mut hemem = policy(Params::default(), 1, 1);
    touch(&mut hemem, 0, Access::Read, 8);
    touch(&mut hemem, 1, Access::Read, 19);
    assert_eq!(pass(&mut hemem, 0), []);
    assert_eq!((hemem.coolings(), hemem.hot_pages_on(Tier::Fast)), (1, 1));
}

#[test]
fn limits_apply_per_pass_and_shrink_with_the_scale() {
    let params = Params {
        max_bytes_per_pass: 4 * HUGE,
        ..Params::default()
    };
    for (stands_for, expected) in [(1.0, 4), (2.0, 2)] {
        let scale = PageScale {
            page_bytes: HUGE,
            stands_for,
        };
        let mut hemem = Hemem::new(params, scale);
        for page in 0..10 {
            hemem.place(PageId(page), Tier::Slow);
            touch(&mut hemem, page, Access::Read, 8);
        }
        assert_eq!(pass(&mut hemem, 10).len(), expected);
    }
}

#[test]
fn a_failed_promotion_is_tried_again_and_a_freed_page_is_not() {
    let mut hemem = policy(Params::default(), 0, 2);
    touch(&mut hemem, 0, Access::Read, 8);
    touch(&mut hemem, 1, Access::Read, 8);
    hemem.remove(PageId(1));
    hemem.place(PageId(1), Tier::Slow);
    assert_eq!(pass(&mut hemem, 2), [(0, Tier::Fast)]);
    hemem.place(PageId(0), Tier::Slow);
    assert_eq!(pass(&mut hemem, 2), [(0, Tier::Fast)]);
}

#[test]
fn an_overfull_fast_tier_sheds_cold_pages_first() {
    let mut hemem = policy(Params::default(), 3, 0);
    touch(&mut hemem, 0, Access::Read, 8);
    assert_eq!(pass(&mut hemem, -2), [(1, Tier::Slow), (2, Tier::Slow)]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_policy_tracks_any_history_and_keeps_to_the_capacity(
        events in prop::collection::vec((0..12u8, 0..16u32), 0..2000),
        cooling_pages in 1..6u32,
    ) {
        const CAPACITY: i64 = 4;
        let params = Params {
            read_hot_threshold: 2,
            write_hot_threshold: 2,
            cooling_threshold: 4,
            cooling_pages,
            ..Params::default()
        };
        let mut hemem = policy(params, 0, 0);
        let mut truth = [None; 16];
        let on = |truth: &[Option<Tier>], tier| truth.iter().filter(|&&t| t == Some(tier)).count();
        for (event, page) in events {
            let id = PageId(page);
            match event {
                0 | 1 => {
                    let tier = Tier::BOTH[usize::from(event)];
                    hemem.place(id, tier);
                    truth[id.index()] = Some(tier);
                }
                2 => {
                    hemem.remove(id);
                    truth[id.index()] = None;
                }
                3 => {
                    let room = CAPACITY - on(&truth, Tier::Fast) as i64;
                    for (page, to) in pass(&mut hemem, room) {
                        prop_assert_eq!(truth[page as usize].replace(to), Some(to.other()));
                    }
                    prop_assert!(on(&truth, Tier::Fast) as i64 <= CAPACITY);
                }
                4 | 5 => hemem.sample(id, Access::Write),
                _ => hemem.sample(id, Access::Read),
            }
            prop_assert_eq!(hemem.tier(id), truth[id.index()]);
            for tier in Tier::BOTH {
                prop_assert_eq!(hemem.pages_on(tier), on(&truth, tier));
            }
        }
    }
}
