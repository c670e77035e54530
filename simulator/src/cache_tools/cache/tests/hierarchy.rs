//! Tiers together: placement, writes, admission, prefetch and warm-up.

use std::time::Duration;

use tiertune_input::Bytes;

use super::*;

const SECOND: u64 = 1_000_000_000;

fn lru(capacity: u64) -> (Capacity, TierConfig) {
    (Capacity::objects(capacity), TierConfig::default())
}

fn write(id: u64, seconds: u64) -> Request {
    Request {
        time: seconds * SECOND,
        ..Request::new(id, Op::Write)
    }
}

fn writing(write: WritePolicy) -> Rules {
    Rules {
        write,
        ..Rules::default()
    }
}

fn any_requests() -> impl Strategy<Value = Vec<Request>> {
    let request = (0..40u64, any::<bool>(), 0..3000u32, 0..9u64);
    prop::collection::vec(request, 1..400).prop_map(|requests| {
        let mut time = 0;
        let build = |(id, is_write, size, seconds): (u64, bool, u32, u64)| {
            time += seconds * SECOND;
            let op = if is_write { Op::Write } else { Op::Read };
            Request {
                time,
                size,
                request_size: size,
                ..Request::new(id, op)
            }
        };
        requests.into_iter().map(build).collect()
    })
}

fn any_tier() -> impl Strategy<Value = (Capacity, TierConfig)> {
    let capacity = prop_oneof![
        (1..20u64).prop_map(Capacity::objects),
        (1..20_000u64).prop_map(Capacity::bytes)
    ];
    let policy = prop::sample::select(Policy::ALL);
    let config = (policy, prop::option::of(0..3000u64), 0..3u32);
    let config = config.prop_map(|(policy, max_request, prefetch)| TierConfig {
        policy,
        max_request: max_request.map(Bytes),
        prefetch,
    });
    (capacity, config)
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn exclusive_lru_tiers_add_up(ids in skewed_ids(), sizes in [1..12u64, 1..12u64, 1..12u64]) {
        let rules = Rules { placement: Placement::Exclusive, ..Rules::default() };
        let tiered = run(&reads(&ids), &sizes.map(lru), rules);
        prop_assert_eq!(tiered.misses, naive::misses(Policy::Lru, &ids, sizes.iter().sum::<u64>() as usize));
        prop_assert_eq!(tiered.backing.reads, tiered.misses);
    }

    #[test]
    fn each_tier_receives_what_the_one_above_passes_down(
        requests in any_requests(),
        tiers in prop::collection::vec(any_tier(), 1..4),
        write in prop::sample::select(WritePolicy::ALL),
        placement in prop::sample::select(Placement::ALL),
    ) {
        let outcome = run(&requests, &tiers, Rules { write, placement, ..Rules::default() });
        let is_write = |request: &&Request| request.op.is_write() && write != WritePolicy::AsRead;
        let mut writes = requests.iter().filter(is_write).count() as u64;
        let mut reads = requests.len() as u64 - writes;
        for (tier, (capacity, _)) in outcome.tiers.iter().zip(&tiers) {
            prop_assert_eq!(tier.read_hits + tier.read_misses, reads);
            prop_assert_eq!(tier.write_hits + tier.write_misses, writes);
            if placement == Placement::Inclusive && capacity.unit == Unit::Objects {
                let held = tier.admissions - tier.clean_evictions - tier.dirty_evictions;
                prop_assert_eq!(held, tier.admissions.min(capacity.amount));
            }
            reads = tier.read_misses + tier.prefetches;
            if matches!(write, WritePolicy::Back | WritePolicy::Optimistic) {
                writes -= tier.stored_writes;
            }
            writes += tier.dirty_evictions + tier.age_flushes + tier.threshold_flushes;
        }
        prop_assert_eq!((outcome.backing.reads, outcome.backing.writes), (reads, writes));
    }
}

#[test]
fn write_policies_differ_in_what_they_keep_and_pass_on() {
    let trace = [write(1, 0), write(1, 0), Request::new(1, Op::Read)];
    for (policy, expected) in [
        (WritePolicy::Through, (1, 0, 2)),
        (WritePolicy::Around, (3, 1, 2)),
        (WritePolicy::Back, (1, 0, 0)),
        (WritePolicy::Optimistic, (1, 0, 0)),
        (WritePolicy::AsRead, (1, 1, 0)),
    ] {
        let Outcome {
            misses, backing, ..
        } = run(&trace, &[lru(10), lru(10)], writing(policy));
        assert_eq!(
            (misses, backing.reads, backing.writes),
            expected,
            "{policy}"
        );
    }
}

#[test]
fn write_back_flushes_from_above_a_fifth_down_to_a_tenth() {
    let flushed = |count| {
        let trace: Vec<_> = (0..count).map(|id| write(id, 0)).collect();
        let tier = run(&trace, &[lru(100)], writing(WritePolicy::Back)).tiers[0];
        (tier.threshold_flushes, tier.dirty_at_end)
    };
    assert_eq!(
        [20, 21, 31, 32].map(flushed),
        [(0, 20), (11, 10), (11, 20), (22, 10)]
    );
}

#[test]
fn age_counts_from_the_first_write_in_each_tier() {
    let flushed = |end| {
        let trace = [write(1, 0), write(1, 20), write(2, end)];
        let outcome = run(&trace, &[lru(100), lru(100)], writing(WritePolicy::Back));
        (outcome.tiers[0].age_flushes, outcome.backing.writes)
    };
    assert_eq!(
        [29, 30, 59, 60].map(flushed),
        [(0, 0), (1, 0), (1, 0), (1, 1)]
    );
}

#[test]
fn a_dirty_victim_is_written_to_the_next_tier() {
    let trace = [&[write(0, 0)], &reads(&[1, 2, 3, 4, 5, 6, 0])[..]].concat();
    let outcome = run(&trace, &[lru(5), lru(50)], writing(WritePolicy::Back));
    let [first, second] = outcome.tiers[..] else {
        panic!("two tiers")
    };
    assert_eq!((first.dirty_evictions, first.clean_evictions), (1, 2));
    assert_eq!(
        (second.write_misses, second.read_hits, second.dirty_at_end),
        (1, 1, 1)
    );
}

#[test]
fn large_requests_pass_to_the_tier_that_admits_them() {
    let large = Request {
        request_size: 8192,
        ..Request::new(1, Op::Read)
    };
    let mut tiers = [lru(10), lru(10)];
    tiers[0].1.max_request = Some(Bytes(4096));
    let trace = [&[large, large], &reads(&[2, 2])[..]].concat();
    let served: Vec<_> = (run(&trace, &tiers, Rules::default()).tiers.iter())
        .map(|tier| (tier.admissions, tier.served))
        .collect();
    assert_eq!(served, [(1, 1), (2, 1)]);
}

#[test]
fn prefetch_follows_interleaved_streams_but_not_the_blocks_of_one_read() {
    for &policy in Policy::ALL {
        let mut tier = (Capacity::objects(300), TierConfig::from(policy));
        tier.1.prefetch = 4;
        let ids: Vec<u64> = (0..100).flat_map(|id| [id, 1000 + id]).collect();
        let counters = run(&reads(&ids), &[tier], Rules::default()).tiers[0];
        assert_eq!((counters.misses(), counters.prefetch_hits), (4, 196));
        assert_eq!(counters.prefetches, 204);

        let mut one_read = reads(&[0, 1, 2, 3]);
        one_read[1..]
            .iter_mut()
            .for_each(|block| block.first = false);
        assert_eq!(
            run(&one_read, &[tier], Rules::default()).tiers[0].prefetches,
            0
        );
    }
}

#[test]
fn a_warm_up_fills_the_cache_and_is_not_counted() {
    let trace: Vec<_> = (0..2000).map(|at| write(at % 1000, 7 + at)).collect();
    for policy in [Policy::Lru, Policy::Belady] {
        let tiers = [(Capacity::objects(1000), policy.into())];
        let after = |warm_up| simulate(&mut &trace[..], &tiers, &Rules::default(), warm_up);
        for warm_up in [
            WarmUp::Requests(900),
            WarmUp::Time(Duration::from_secs(900)),
        ] {
            let outcome = after(warm_up).unwrap();
            assert_eq!((outcome.requests, outcome.misses), (1100, 100));
            assert_eq!(outcome.backing.writes, 1100);
        }
        assert!(matches!(
            after(WarmUp::Requests(2000)),
            Err(CacheError::AllWarmUp(2000))
        ));
    }
}
