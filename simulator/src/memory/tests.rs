use std::time::Duration;

use tiertune_input::Bytes;
use tiertune_traces::{Op, Profile, ProfileBuilder, Scale};

use super::*;

const HUGE: Bytes = Bytes::mib(2);

/// `pages` pages that stand for 64 GiB, with the given reads and writes in each timed epoch.
fn profile(pages: u64, epochs: u64, accesses: impl Fn(u64, u64) -> [f64; 2]) -> Profile {
    let mut builder = ProfileBuilder::new(Scale {
        accesses_per_record: 1.0,
        pages_per_page: 32_768.0 / pages as f64,
        page_size: HUGE,
    });
    builder.start_phase(false);
    (0..pages).for_each(|page| builder.allocate(page));
    for epoch in 0..epochs {
        builder.start_phase(true);
        for page in 0..pages {
            let [reads, writes] = accesses(epoch, page);
            builder.add_range(page..=page, Op::Read, reads);
            builder.add_range(page..=page, Op::Write, writes);
        }
    }
    builder.finish()
}

/// A scattered sixteenth of the pages gets most accesses, and is another in the second epoch.
fn moving_hot_set(pages: u64) -> Profile {
    profile(pages, 2, |epoch, page| {
        let hot = page % 16 == 3 + 5 * epoch;
        [if hot { 3e10 } else { 1e8 } / pages as f64; 2]
    })
}

fn replay(profile: &Profile) -> Replay {
    Replay::new(profile, profile.scale(), HUGE).unwrap()
}

fn on<'a>(machine: &'a Machine, replay: &'a Replay, fast_share: f64) -> Simulation<'a> {
    Simulation {
        replay,
        machine,
        fast_share,
    }
}

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!(
        (value / expected - 1.0).abs() <= tolerance,
        "{value} is not {expected}"
    );
}

#[test]
fn one_thread_is_bound_by_latency_and_many_by_bandwidth() {
    let replay = replay(&profile(1024, 1, |_, _| [1e6, 0.0]));
    let reads = 1024e6;
    let machine = |threads| Machine {
        threads,
        queueing: 0.0,
        ..Machine::PMEM_LARGE
    };
    let alone = on(&machine(1), &replay, 0.25).first_touch().unwrap();
    assert_near(
        alone.seconds,
        reads * (0.25 * 80e-9 + 0.75 * 200e-9) / 2.0,
        1e-6,
    );
    assert_near(alone.slow_share, 0.75, 1e-6);
    let crowd = on(&machine(64), &replay, 0.25).first_touch().unwrap();
    assert_near(crowd.seconds, 0.75 * reads * 64.0 / 7.45e9, 1e-6);
}

#[test]
fn grouping_keeps_all_accesses_and_a_scattered_hot_set() {
    for pages in [16, 1024, 20_000] {
        let profile = moving_hot_set(pages);
        let replay = replay(&profile);
        assert!((256..=1024).contains(&replay.pages()));
        let totals = replay
            .epochs
            .iter()
            .map(|epoch| epoch.reads.total + epoch.writes.total);
        assert_near(
            totals.sum::<f64>() * replay.scale.stands_for,
            profile.records(),
            1e-5,
        );
        let best = on(&Machine::NUMA, &replay, 0.13).clairvoyant().unwrap();
        assert!(best.slow_share < 0.06, "{pages}: {}", best.slow_share);
    }
}

#[test]
fn small_pages_merge_into_the_huge_page_that_holds_them() {
    let mut builder = ProfileBuilder::new(Scale::default());
    for page in [0, 1, 511, 512, 5000] {
        builder.add(page, Op::Read);
    }
    let replay = replay(&builder.finish());
    assert_eq!(replay.epochs[0].reads.by_page, [3.0, 1.0, 1.0]);
}

#[test]
fn the_agent_sees_a_page_once_in_a_window_and_only_what_its_probe_shows() {
    let run = |writes: f64, writes_only, threshold| {
        let profile = profile(1024, 2, |epoch, page| {
            let reads = if page % 16 == 3 + 5 * epoch { 3e7 } else { 1e4 };
            [reads, writes * reads]
        });
        let replay = replay(&profile);
        let params = hemem::Params {
            read_hot_threshold: threshold,
            write_hot_threshold: threshold,
            ..hemem::Params::default()
        };
        let snapshots = Snapshots {
            writes_only,
            interval: Some(Duration::from_millis(100)),
        };
        let tiering = Tiering::Agent(params, snapshots);
        on(&Machine::NUMA, &replay, 0.125).run(&tiering, 1).unwrap()
    };
    for report in [run(0.0, false, 8), run(1.0, true, 8)] {
        assert!(report.slow_share < 0.4, "{report:?}");
        let windows = report.seconds / 0.1 + 1.0;
        assert!(report.samples < 32_768.0 * windows / 4.0, "{report:?}");
    }
    // Soft-dirty bits show no reads, and counts are halved before they reach 30.
    assert_eq!(run(0.0, true, 8).promoted, 0.0);
    assert_eq!(run(1.0, true, 30).promoted, 0.0);
}

#[test]
fn a_slowed_machine_takes_that_much_longer() {
    let replay = replay(&moving_hot_set(1024));
    let seconds = |machine| on(&machine, &replay, 0.25).first_touch().unwrap().seconds;
    let slowed = Machine::CXL.slowed(40.0).unwrap();
    assert_near(seconds(slowed), 40.0 * seconds(Machine::CXL), 1e-6);
    for factor in [0.0, -1.0, 1e9, f64::NAN] {
        assert_eq!(Machine::CXL.slowed(factor), None);
    }
}

#[test]
fn hemem_follows_a_moving_hot_set_between_the_yardsticks() {
    let replay = replay(&moving_hot_set(1024));
    let simulation = on(&Machine::PMEM_LARGE, &replay, 1.0 / 9.0);
    let tiering = Tiering::Hemem(hemem::Params::default());
    let report = simulation.run(&tiering, 1).unwrap();
    assert_eq!(simulation.run(&tiering, 1).as_ref(), Ok(&report));
    let times = [
        simulation.all_fast().unwrap().seconds,
        simulation.clairvoyant().unwrap().seconds,
        report.seconds,
        simulation.first_touch().unwrap().seconds / 2.0,
    ];
    assert!(times.is_sorted(), "{times:?}");
    assert!(report.promoted > 7e9, "{}", report.promoted);
    assert!(report.timeline.last().unwrap().slow_share.unwrap() < 0.06);
}

#[test]
fn arms_follows_a_moving_hot_set_from_samples_and_from_page_tables() {
    use tiertune_policies::arms::{Arms, Params, Sampling};
    let replay = replay(&moving_hot_set(1024));
    let simulation = on(&Machine::PMEM_LARGE, &replay, 1.0 / 9.0);
    let snapshots = Snapshots {
        writes_only: false,
        interval: Some(Duration::from_millis(100)),
    };
    let untiered = simulation.first_touch().unwrap().seconds;
    for (sampling, snapshots) in [
        (Sampling::Adjustable, None),
        (Sampling::PageTables, Some(snapshots)),
    ] {
        let arms = Arms::new(Params::default(), simulation.scale(), sampling);
        let run = simulation
            .run_sampled(Box::new(arms), snapshots, 1)
            .unwrap();
        assert!(
            run.seconds < untiered / 2.0,
            "{sampling:?}: {}",
            run.seconds
        );
        assert!(run.timeline.last().unwrap().slow_share.unwrap() < 0.06);
    }
}

#[test]
fn needless_moves_and_dense_samples_cost_time() {
    let replay = replay(&profile(1024, 1, |_, _| [2e6, 0.0]));
    let simulation = on(&Machine::PMEM_SMALL, &replay, 0.2);
    let run = |sampling_period, read_hot_threshold| {
        let params = hemem::Params {
            sampling_period,
            read_hot_threshold,
            cooling_threshold: 8,
            ..hemem::Params::default()
        };
        simulation.run(&Tiering::Hemem(params), 1).unwrap()
    };
    let (calm, dense, restless) = (run(2000, 30), run(100, 30), run(2000, 4));
    assert_eq!(calm.promoted + dense.promoted, 0.0);
    assert_near(dense.samples, 2048e6 / 100.0, 1e-6);
    assert!(dense.seconds > 1.03 * calm.seconds);
    assert!(restless.promoted > 0.0 && restless.seconds > 1.1 * calm.seconds);
}

/// Two passes over 64 GiB, an eighth in each epoch, beside a sixteenth that is always hot.
fn sweeping() -> Profile {
    let lines = 32.0 * HUGE.as_f64() / 64.0;
    profile(1024, 16, |epoch, page| match page {
        0..64 => [4.0 * lines, 0.0],
        _ if page / 128 == epoch % 8 => [lines, 0.0],
        _ => [0.0; 2],
    })
}

#[test]
fn a_sweep_looks_hot_to_hemem_and_a_moving_hot_set_is_no_sweep() {
    let moving = replay(&moving_hot_set(1024));
    assert!(moving.epochs.iter().all(|epoch| epoch.swept.is_empty()));
    let replay = replay(&sweeping());
    assert_eq!(replay.epochs[4].swept.len() as u32, replay.pages() / 8);
    let run = |read_hot_threshold| {
        let params = hemem::Params {
            read_hot_threshold,
            cooling_threshold: 40,
            ..hemem::Params::default()
        };
        let simulation = on(&Machine::PMEM_LARGE, &replay, 1.0 / 9.0);
        simulation.run(&Tiering::Hemem(params), 1).unwrap()
    };
    // A burst has 6.6 samples on average.
    let (fooled, calm) = (run(5), run(25));
    assert!(fooled.promoted > 1e10 && calm.promoted == 0.0);
    assert!(fooled.seconds > 1.05 * calm.seconds);
}

#[test]
fn a_very_long_run_is_shortened_and_reported_at_its_full_length() {
    let [short, long] = [1e6, 1e12].map(|reads| replay(&profile(256, 1, |_, _| [reads, 0.0])));
    assert!(short.shortening() == 1.0 && long.shortening() > 100.0);
    let seconds = |replay| {
        on(&Machine::CXL, replay, 0.5)
            .first_touch()
            .unwrap()
            .seconds
    };
    assert_near(seconds(&long), 1e6 * seconds(&short), 1e-6);
}

#[test]
fn what_cannot_be_simulated_is_refused() {
    let error = |profile: &Profile, scale| Replay::new(profile, scale, HUGE).unwrap_err();
    let idle = profile(4, 1, |_, _| [0.0; 2]);
    assert_eq!(error(&idle, paper_scale(&idle)), MemoryError::NoAccesses);
    let busy = moving_hot_set(16);
    let scale = Scale {
        accesses_per_record: f64::NAN,
        ..busy.scale()
    };
    assert_eq!(error(&busy, scale), MemoryError::BadScale);
}

#[test]
fn writers_wait_for_a_moving_page() {
    let machine = Machine::PMEM_LARGE;
    let demand = timing::Demand {
        fast_reads: 1e9,
        fast_writes: 1e9,
        slow_reads: 0.0,
        slow_writes: 0.0,
        hits: 0.0,
        samples: 0.0,
    };
    let mover = timing::Mover::hemem(&machine);
    let demotion = timing::Transfer::new(&machine, mover, HUGE.0, tiertune_policies::Tier::Slow);
    let pace = |writes| timing::pace(&machine, &demand, Some((demotion, writes)));
    let copy = Duration::from_secs_f64(pace(0.0).transfer);
    assert_eq!(copy.as_micros(), 934);
    assert!(pace(1e6).epoch > 10.0 * pace(0.0).epoch);
}
