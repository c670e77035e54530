//! Runs in the timed guest: measures the latency of its own memory with a pointer chase, and fails
//! unless that is the number of nanoseconds given as its argument.

use std::hint::black_box;
use std::process::ExitCode;
use std::time::Instant;

/// 768 KiB: three times the model's cache, and within the reach of its TLB.
const MISSING_LINES: usize = 12_288;
/// 96 KiB, which the cache holds.
const CACHED_LINES: usize = 1536;
/// Coprime with both, and too far for the prefetcher.
const STRIDE: usize = 331;
/// Short enough that most rounds meet no timer tick.
const STEPS: u32 = 256;
const ROUNDS: usize = 200;
const TOLERANCE: f64 = 0.03;

#[repr(align(64))]
struct Line {
    next: usize,
}

/// Nanoseconds a step, in the median round.
fn chase(count: usize) -> f64 {
    let next = |at| (at + STRIDE) % count;
    let lines: Vec<Line> = (0..count).map(|at| Line { next: next(at) }).collect();
    let mut at = 0;
    let mut rounds = [(); ROUNDS].map(|()| {
        let started = Instant::now();
        at = black_box((0..STEPS).fold(at, |at, _| lines[at].next));
        started.elapsed()
    });
    rounds.sort();
    rounds[ROUNDS / 2].as_nanos() as f64 / f64::from(STEPS)
}

fn main() -> ExitCode {
    let asked = std::env::args().nth(1).and_then(|text| text.parse().ok());
    let asked: f64 = asked.unwrap_or(f64::NAN);
    // The difference leaves out the loop's own instructions.
    let measured = chase(MISSING_LINES) - chase(CACHED_LINES);
    println!("{measured:.0} ns for {asked}");
    match (measured / asked - 1.0).abs() <= TOLERANCE {
        true => ExitCode::SUCCESS,
        false => ExitCode::FAILURE,
    }
}
