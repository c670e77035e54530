//! Holds the policies to naive ones, and the hierarchy to its rules.

mod hierarchy;
mod naive;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tiertune_traces::{Op, Request};

use super::*;

pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

pub(crate) fn reads(ids: &[u64]) -> Vec<Request> {
    ids.iter().map(|&id| Request::new(id, Op::Read)).collect()
}

/// Ids of which a few are hot.
pub(crate) fn skewed_ids() -> impl Strategy<Value = Vec<u64>> {
    let id = (0..450u64, 0..3usize).prop_map(|(id, class)| id % [6, 25, 90][class]);
    prop::collection::vec(id, 1..700)
}

pub(crate) fn misses(requests: &[Request], policy: Policy, capacity: Capacity) -> u64 {
    run(requests, &[(capacity, policy.into())], Rules::default()).misses
}

fn run(mut requests: &[Request], tiers: &[(Capacity, TierConfig)], rules: Rules) -> Outcome {
    simulate(&mut requests, tiers, &rules, WarmUp::default()).unwrap()
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn every_policy_matches_its_naive_form(
        ids in skewed_ids(),
        capacity in prop_oneof![1..5usize, 1..45usize],
    ) {
        for &policy in Policy::ALL {
            let fast = misses(&reads(&ids), policy, Capacity::objects(capacity as u64));
            prop_assert_eq!(fast, naive::misses(policy, &ids, capacity), "{}", policy);
        }
    }

    #[test]
    fn bytes_of_equal_blocks_count_like_objects(ids in skewed_ids(), tens in 1..5u64) {
        for &policy in Policy::ALL {
            let in_bytes = misses(&reads(&ids), policy, Capacity::bytes(tens * 10 * 4096));
            let in_objects = misses(&reads(&ids), policy, Capacity::objects(tens * 10));
            prop_assert_eq!(in_bytes, in_objects, "{}", policy);
        }
    }
}

/// Long enough for the index to be renewed often, and for a timeline to be compacted by length.
#[test]
fn the_fast_path_counts_what_the_general_tier_counts() {
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    for (length, objects, capacities) in [
        (30_000, 200_000u64, &[1, 2, 70, 3000, u64::MAX][..]),
        (30_000, 9000, &[5, 900, 4000]),
        (600_000, 40, &[30]),
    ] {
        let request = |_| Request {
            size: rng.random_range(0..9000),
            ..Request::new(
                rng.random_range(0..objects) >> rng.random_range(0..4u32).pow(2),
                [Op::Read, Op::Write][rng.random_range(0..2)],
            )
        };
        let requests: Vec<Request> = (0..length).map(request).collect();
        for (&capacity, policy) in capacities
            .iter()
            .flat_map(|it| [(it, Policy::Lru), (it, Policy::Arc)])
        {
            let tiers = [(Capacity::objects(capacity), policy.into())];
            let rules = Rules {
                write: [WritePolicy::Through, WritePolicy::AsRead][rng.random_range(0..2)],
                placement: Placement::ALL[rng.random_range(0..2)],
                ..Rules::default()
            };
            let warm_up = WarmUp::Requests([0, 512, 7777][rng.random_range(0..3)]);
            let fast = recency::simulate(&mut &requests[..], &tiers, &rules, warm_up);
            let general =
                super::hierarchy::simulate_tiers(&mut &requests[..], &tiers, &rules, warm_up);
            assert_eq!(
                fast.unwrap().unwrap(),
                general.unwrap(),
                "{policy} {capacity}"
            );
        }
    }
}

#[test]
fn the_table_grows_without_losing_objects() {
    let ids: Vec<u64> = (0..3)
        .flat_map(|_| (0..20_000).map(|id| id << 20))
        .collect();
    for &policy in Policy::ALL {
        assert_eq!(
            misses(&reads(&ids), policy, Capacity::objects(u64::MAX)),
            20_000
        );
    }
}

#[test]
fn capacities_and_names_are_read_as_people_type_them() {
    assert_eq!(
        "1_000".parse::<Capacity>().unwrap(),
        Capacity::objects(1000)
    );
    assert_eq!(
        "1.5 KiB".parse::<Capacity>().unwrap(),
        Capacity::bytes(1536)
    );
    for bad in ["0", "0B", "1.5", "-1", "", "lots", "1e3"] {
        assert!(bad.parse::<Capacity>().is_err(), "{bad}");
    }
    assert_eq!("S3-FIFO".parse(), Ok(Policy::S3Fifo));
    let error = "seive".parse::<Policy>().unwrap_err().to_string();
    assert!(error.ends_with("did you mean `sieve`?"), "{error}");
}
