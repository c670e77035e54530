//! Fits against known distributions, and the queue against textbook cases and its simulation.
#![cfg(test)]

use std::io::Cursor;

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use tiertune_simulator::fit::{
    Durations, FitError, Fits, HyperExponential, Queue, REORDER_WINDOW, Timing,
};
use tiertune_traces::{Options, Trace};

#[track_caller]
fn assert_near(found: f64, expected: f64, share: f64) {
    assert!(
        (found / expected - 1.0).abs() <= share,
        "{found} is not {expected}"
    );
}

/// Gaps as a clock with a tick of so many nanoseconds shows them.
fn gaps(truth: HyperExponential, tick: u64) -> Durations {
    let (mut rng, mut gaps) = (Pcg64Mcg::seed_from_u64(1), Durations::default());
    let (mut now, mut shown) = (0.0, 0);
    for _ in 0..200_000 {
        now += truth.sample(&mut rng) * 1e9;
        let next = now as u64 / tick * tick;
        gaps.add(next - shown);
        shown = next;
    }
    gaps
}

#[test]
fn two_phases_are_recovered_even_on_a_coarse_clock() {
    for (truth, tick) in [
        (HyperExponential::new(0.8, 1e-4, 5e-3), 1),
        (HyperExponential::new(0.8, 1e-4, 5e-3), 1_000_000),
        (HyperExponential::new(0.99, 1e-3, 10.0), 100),
        (HyperExponential::new(0.5, 1e-3, 4e-3), 1000),
    ] {
        let gaps = gaps(truth, tick);
        let Fits {
            exponential,
            hyper_exponential: fit,
        } = Fits::of(&gaps).unwrap();
        assert!(fit.bic < exponential.bic && fit.aic < exponential.aic);
        assert_near(fit.distribution.mean(), gaps.mean(), 1e-9);
        for (found, phase) in fit.distribution.phases().iter().zip(truth.phases()) {
            assert_near(found.probability, phase.probability, 0.06);
            assert_near(found.mean, phase.mean, 0.06);
        }
    }
}

#[test]
fn exponential_times_need_no_second_phase() {
    let gaps = gaps(HyperExponential::exponential(2e-3), 1);
    let Fits {
        exponential: fit,
        hyper_exponential,
    } = Fits::of(&gaps).unwrap();
    assert!(fit.bic < hyper_exponential.bic);
    assert_near(gaps.scv(), 1.0, 0.02);
    let count = gaps.count() as f64;
    let textbook = -count * (gaps.mean().ln() + 1.0);
    assert_near(fit.log_likelihood, textbook, 1e-5);
    assert_near(fit.aic + 2.0 * fit.log_likelihood, 2.0, 1e-6);
    assert_near(
        hyper_exponential.bic + 2.0 * hyper_exponential.log_likelihood,
        3.0 * count.ln(),
        1e-6,
    );
}

#[test]
fn the_solution_has_the_textbook_queues_as_special_cases() {
    let response = |gaps, service| Queue { gaps, service }.mean_response();
    let exponential = HyperExponential::exponential;
    for load in [1e-6, 0.5, 0.999] {
        let found = response(exponential(1.0 / load), exponential(1.0));
        assert_near(found.unwrap(), 1.0 / (1.0 - load), 1e-9);
    }
    // Pollaczek and Khinchine: the wait is rate * E[S^2] / (2 (1 - utilisation)).
    let square = 2.0 * (0.9 * 0.5 * 0.5 + 0.1 * 5.5 * 5.5);
    let found = response(exponential(2.0), HyperExponential::new(0.9, 0.5, 5.5));
    assert_near(found.unwrap(), 1.0 + 0.5 * square / (2.0 * 0.5), 1e-9);
    assert_eq!(response(exponential(1.0), exponential(1.0)), None);
}

#[test]
fn the_solution_agrees_with_the_simulation() {
    let gaps = HyperExponential::new(0.7, 0.1, 3.1);
    for service in [
        HyperExponential::new(0.9, 0.5, 5.5),
        HyperExponential::exponential(1.0),
    ] {
        for utilisation in [0.05, 0.3, 0.7] {
            let queue = Queue {
                gaps,
                service: service.stretched(utilisation),
            };
            let (exact, run) = (queue.mean_response().unwrap(), queue.simulate(2_000_000, 1));
            assert_near(run.mean, exact, 0.03);
            assert!((run.mean - exact).abs() < run.high - run.low);
        }
    }
}

fn timing(rows: String) -> Result<Timing, FitError> {
    let text = Cursor::new(format!("time,service,id\n{rows}"));
    Timing::of(
        &mut Trace::from_reader(text, "t", &Options::default())?,
        1.0,
    )
}

#[test]
fn the_replay_takes_requests_in_order_of_time() {
    let timing = timing("1,3,1\n0,2,1\n10,1,1\n2,1,1\n20,1,1\n".into()).unwrap();
    assert_near(timing.gaps.mean(), 5.0, 1e-12);
    assert_near(
        timing.replayed.unwrap(),
        (2.0 + 4.0 + 4.0 + 1.0 + 1.0) / 5.0,
        1e-12,
    );
}

#[test]
fn a_request_too_far_out_of_order_is_refused() {
    let rows = format!("1,,1\n{}0,,1\n", "2,,1\n".repeat(2 * REORDER_WINDOW + 1000));
    assert!(matches!(timing(rows), Err(FitError::Unsorted(_))));
}
