//! Holds the curves to the simulator.

use proptest::prelude::*;
use rand::SeedableRng;
use rand_distr::{Distribution, Zipf};
use tiertune_traces::Request;

use super::*;
use crate::cache::tests::{misses, reads, seeded, skewed_ids};

fn options(policy: Policy, sampling: Sampling, sizes: &[u64]) -> Options {
    Options {
        policy,
        unit: Unit::Objects,
        sizes: Sizes::Listed(sizes.to_vec()),
        sampling,
        seed: 1,
        warm_up: WarmUp::default(),
    }
}

fn ratios(mut requests: &[Request], options: &Options) -> Vec<f64> {
    let curve = miss_ratios(&mut requests, options).unwrap().curve;
    curve.points().iter().map(|point| point.y).collect()
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn unsampled_curves_equal_the_simulator(ids in skewed_ids(), size in 1..60u64) {
        let requests = reads(&ids);
        let simulated = |policy| misses(&requests, policy, Capacity::objects(size)) as f64 / ids.len() as f64;
        for &policy in Policy::ALL {
            prop_assert_eq!(ratios(&requests, &options(policy, Sampling::Auto, &[size])), [simulated(policy)]);
        }
        prop_assert_eq!(LruCurve::of_ids(ids.iter().copied()).miss_ratio(size), simulated(Policy::Lru));
    }

    #[test]
    fn a_curve_in_bytes_is_exact_for_any_one_object_size(ids in skewed_ids(), size in 1..9_999_999u32) {
        let requests: Vec<_> = reads(&ids).into_iter().map(|request| Request { size, ..request }).collect();
        let sizes: Vec<u64> = (1..90).map(|count| count * u64::from(size)).collect();
        let options = Options { unit: Unit::Bytes, ..options(Policy::Lru, Sampling::Auto, &sizes) };
        let exact = LruCurve::of_ids(ids);
        let expected: Vec<_> = (1..90).map(|count| exact.miss_ratio(count)).collect();
        prop_assert_eq!(ratios(&requests, &options), expected);
    }

    #[test]
    fn the_stack_matches_a_list(uses in prop::collection::vec((0..400u64, 0..9u64), 0..2500)) {
        let (mut stack, mut list) = (stack::Stack::new(), Vec::<(u64, u64)>::new());
        for (id, weight) in uses {
            let at = list.iter().position(|entry| entry.0 == id);
            let above = at.map(|at| list[at + 1..].iter().map(|entry| entry.1).sum::<u64>());
            list.retain(|entry| entry.0 != id);
            if weight == 0 {
                stack.remove(id);
            } else {
                list.push((id, weight));
                prop_assert_eq!(stack.touch(id, weight), above);
            }
        }
        prop_assert_eq!(stack.weight(), list.iter().map(|entry| entry.1).sum::<u64>());
    }
}

#[test]
fn sampled_curves_stay_near_the_exact_ones() {
    let rng = rand_pcg::Pcg64::seed_from_u64(1);
    let ids = Zipf::new(50_000.0, 0.8).unwrap().sample_iter(rng);
    let requests = reads(
        &ids.take(200_000)
            .map(|id: f64| id as u64)
            .collect::<Vec<_>>(),
    );
    let sizes = [5000, 10_000, 20_000, 40_000];
    for policy in [Policy::Lru, Policy::Arc] {
        let exact = ratios(&requests, &options(policy, Sampling::Auto, &sizes));
        for sampling in [Sampling::Rate(0.1), Sampling::Size(4096)] {
            let mut errors = Vec::new();
            for seed in 0..5 {
                let options = Options {
                    seed,
                    ..options(policy, sampling, &sizes)
                };
                let result = miss_ratios(&mut &requests[..], &options).unwrap();
                assert!((2000..4500).contains(&result.objects), "{}", result.objects);
                let points = result.curve.points().iter().zip(&exact);
                errors.extend(points.map(|(point, exact)| (point.y - exact).abs()));
            }
            let mean = errors.iter().sum::<f64>() / errors.len() as f64;
            assert!(mean < 0.015, "{policy}, {sampling:?}: {errors:?}");
        }
    }
}

#[test]
fn a_warm_up_is_left_out_of_the_curve() {
    let requests = reads(&[1, 2, 3, 1, 2, 3, 4]);
    for policy in [Policy::Lru, Policy::Fifo] {
        let options = Options {
            warm_up: WarmUp::Requests(3),
            ..options(policy, Sampling::Auto, &[2, 3])
        };
        assert_eq!(ratios(&requests, &options), [1.0, 0.25]);
    }
}

#[test]
fn spaced_sizes_are_distinct_and_end_at_the_largest() {
    assert_eq!(even_sizes(10, 4), [3, 5, 8, 10]);
    assert_eq!(even_sizes(2, 100), [1, 2]);
    assert_eq!(geometric_sizes(1000, 4), [1, 10, 100, 1000]);
    assert_eq!(geometric_sizes(7, 1), [7]);
    assert_eq!(LruCurve::of_ids([]).miss_ratio(5), 0.0);
}
