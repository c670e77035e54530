//! Benchmarks of the live controller on simulated services, as CSV.
//!
//! `live target` scores it on 100 services of each shape and number of knobs. `live endurance DIR`
//! runs 100,000 windows into a session folder, and follows its time and its size.

#![allow(clippy::unwrap_used, reason = "the services are shared with the tests")]

#[path = "../tests/live/services.rs"]
mod services;

use std::path::Path;
use std::time::Duration;

use anyhow::{Result, bail};
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use services::{Score, Service, Shape, controller, metrics};
use tiertune::live::{Window, WindowLog};
use tiertune::store::Store;
use tiertune_backends::Outcome;

/// The controller was developed on lower seeds.
const SEEDS: std::ops::Range<u64> = 1000..1100;

fn main() -> Result<()> {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    match &Vec::from_iter(arguments.iter().map(String::as_str))[..] {
        ["target"] => target(),
        ["endurance", dir] => endurance(Path::new(dir))?,
        _ => bail!("usage: live target | live endurance DIR"),
    }
    Ok(())
}

fn target() {
    println!(
        "shape,knobs,services,met,over_4_breaches,two_in_a_row,last_over_12_percent,whole_over_default,mean_breaches,mean_last,mean_whole"
    );
    for (shape, knobs) in Shape::ALL
        .into_iter()
        .flat_map(|shape| (2..=6).map(move |knobs| (shape, knobs)))
    {
        let scores = Vec::from_iter(SEEDS.map(|seed| Score::of(Service::new(shape, knobs, seed))));
        let count = |test: fn(&Score) -> bool| scores.iter().filter(|it| test(it)).count();
        let mean = |figure: fn(&Score) -> f64| {
            scores.iter().map(figure).sum::<f64>() / scores.len() as f64
        };
        println!(
            "{shape:?},{knobs},{},{},{},{},{},{},{:.2},{:.3},{:.3}",
            scores.len(),
            count(Score::meets_target),
            count(|it| it.breaches > 4),
            count(|it| it.has_two_in_a_row),
            count(|it| it.last > 1.12),
            count(|it| it.whole >= 1.0),
            mean(|it| it.breaches as f64),
            mean(|it| it.last),
            mean(|it| it.whole),
        );
    }
}

/// Twelve phases take turns, which is more than the controller remembers.
fn endurance(dir: &Path) -> Result<()> {
    let mut phases = Vec::from_iter((0..12).map(|seed| Service::new(Shape::Bowl, 4, seed)));
    let mut controller = controller(&phases[0].space());
    let log = WindowLog::new(Store::open_to_write(dir)?, 10_000);
    println!("windows,cpu_ms_per_window,peak_resident_kib,store_kib");
    let mut spent = 0;
    for number in 1..=100_000u32 {
        let phase = number as usize / 1000 % phases.len();
        let settings = controller.settings();
        let latency = phases[phase].true_latency(&settings.0) * phases[phase].disturbance();
        let p99 = latency * 2f64.powi(phase as i32);
        let outcome = Outcome {
            metrics: metrics(p99),
            ..Outcome::default()
        };
        let judgement = controller.observe(Some(p99), &outcome.metrics);
        log.add(
            &Window::new(
                number,
                settings,
                Some(p99),
                outcome,
                Duration::ZERO,
                judgement,
            ),
            &controller,
        )?;
        if number.is_multiple_of(10_000) {
            let usage = getrusage(UsageWho::RUSAGE_SELF)?;
            let total = (usage.user_time() + usage.system_time()).num_milliseconds();
            let per_window = (total - std::mem::replace(&mut spent, total)) as f64 / 10_000.0;
            let size = dir.join("session.db").metadata()?.len() / 1024;
            println!("{number},{per_window:.3},{},{size}", usage.max_rss());
        }
    }
    Ok(())
}
