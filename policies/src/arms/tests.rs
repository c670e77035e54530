use std::ops::Range;

use super::*;

const HUGE: PageScale = PageScale::real(2 << 20);

/// Pages 0 to 3 are fast, and 4 to 15 slow.
struct Bench {
    arms: Arms,
    now: Duration,
}

impl Bench {
    fn new() -> Self {
        let mut arms = Arms::new(Params::default(), HUGE, Sampling::Adjustable);
        for page in 0..16 {
            arms.place(PageId(page), Tier::BOTH[usize::from(page >= 4)]);
        }
        let now = Duration::ZERO;
        Self { arms, now }
    }

    /// An interval in which each of `pages` is sampled so often. Returns its moves.
    fn interval(&mut self, pages: Range<u32>, samples: u32, room: i64) -> Vec<(u32, Tier)> {
        for page in pages {
            (0..samples).for_each(|_| self.arms.sample(PageId(page), Access::Read));
        }
        self.now += self.arms.period();
        let mut moves = Vec::new();
        self.arms.decide(self.now, room, &mut moves);
        moves.iter().map(|step| (step.page.0, step.to)).collect()
    }
}

#[test]
fn a_page_is_promoted_in_its_second_hot_interval_in_place_of_the_coldest() {
    let mut bench = Bench::new();
    bench.interval(0..3, 5, 0);
    assert_eq!(bench.interval(8..9, 20, 0), []);
    assert_eq!(
        bench.interval(8..9, 20, 0),
        [(3, Tier::Slow), (8, Tier::Fast)]
    );
}

#[test]
fn a_single_burst_moves_nothing() {
    let mut bench = Bench::new();
    assert_eq!(bench.interval(8..12, 100, 0), []);
    assert!((0..20).all(|_| bench.interval(0..0, 0, 0).is_empty()));
}

#[test]
fn dear_moves_wait_until_they_pay() {
    let intervals_until_a_move = |move_time| {
        let mut bench = Bench::new();
        bench.arms.note_move_time(move_time);
        (1..100).find(|_| !bench.interval(8..9, 2, 1).is_empty())
    };
    assert_eq!(intervals_until_a_move(Duration::ZERO), Some(2));
    assert!(intervals_until_a_move(Duration::from_secs(1)) > Some(5));
}

#[test]
fn an_overfull_fast_tier_sheds_its_coldest_pages() {
    let moves = Bench::new().interval(0..2, 5, -2);
    assert_eq!(moves, [(3, Tier::Slow), (2, Tier::Slow)]);
}

#[test]
fn a_rise_in_slow_traffic_makes_it_sample_more_densely_for_a_while() {
    let mut bench = Bench::new();
    (0..60).for_each(|_| drop(bench.interval(0..4, 100, 0)));
    assert_eq!(bench.arms.sampling_periods(), [10_007; 2]);
    (0..2).for_each(|_| drop(bench.interval(8..12, 200, 0)));
    assert_eq!(bench.arms.sampling_periods(), [5003; 2]);
    (0..80).for_each(|_| drop(bench.interval(8..12, 200, 0)));
    assert!(!bench.arms.follows_a_change());
}
