//! The benchmark of `[fleet]`: how soon several workers reach what one reaches in 50 trials.
//!
//! `fleet measured TIERTUNE` runs real sessions on a workload that sleeps. `fleet simulated` runs
//! the same search against a virtual clock, for more workers than a small machine can hold.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, bail, ensure};
use rayon::prelude::*;
use tiertune_search::{Config, Knob, Observation, Search, Space, Strategy};

const KNOBS: [&str; 6] = ["a", "b", "c", "d", "e", "f"];
const SEEDS: u64 = 7;
const TRIALS: usize = 50;
const RUN_SECONDS: f64 = 2.0;

/// When each trial of a session ended, in seconds, and its cost.
type Log = Vec<(f64, f64)>;

/// A bowl with ripples, knobs of falling weight, and one interaction. Its least value is 1.
fn cost(knobs: &[f64]) -> f64 {
    let offsets: Vec<f64> = (knobs.iter().zip([0.8, 0.2, 0.65, 0.3, 0.9, 0.15]))
        .map(|(value, best)| value - best)
        .collect();
    let term = |(x, rank): (&f64, u8)| (x * x + 0.03 * (8.0 * x).sin().powi(2)) / f64::from(rank);
    1.0 + offsets.iter().zip(1..).map(term).sum::<f64>() + (offsets[0] + offsets[1]).powi(2)
}

/// Runs differ in length by up to a fifth either way, so that workers fall out of step.
fn seconds(knobs: &[f64]) -> f64 {
    RUN_SECONDS * (0.8 + 0.4 * (1000.0 * knobs.iter().sum::<f64>() + 0.5).fract())
}

fn now() -> Result<f64> {
    Ok(SystemTime::now().duration_since(UNIX_EPOCH)?.as_secs_f64())
}

fn workload(arguments: &[String]) -> Result<()> {
    let knobs: Vec<f64> = arguments
        .iter()
        .map(|text| text.parse())
        .collect::<Result<_, _>>()?;
    std::thread::sleep(Duration::from_secs_f64(seconds(&knobs)));
    let mut log = std::fs::OpenOptions::new()
        .create(true)
        .append(true)
        .open("log")?;
    log.write_all(format!("{} {}\n", now()?, cost(&knobs)).as_bytes())?;
    println!("cost: {}", cost(&knobs));
    Ok(())
}

/// More workers need more trials, since each knows less.
fn budget(workers: usize) -> usize {
    TRIALS + 7 * (workers - 1)
}

fn measured(tiertune: &Path, workers: usize, seed: u64) -> Result<Log> {
    let folder = tempfile::tempdir()?;
    let own = toml::Value::from(std::env::current_exe()?.to_string_lossy().as_ref());
    let mut spec = format!(
        "session = {{ trials = {}, seed = {seed}, confirm = 0 }}
         workload = {{ command = [{own}, 'workload', '{{{}}}'] }}
         objective = {{ pattern = 'cost: (\\S+)' }}
         backend = {{ kind = 'command' }}\n",
        budget(workers),
        KNOBS.join("}', '{")
    );
    if workers > 1 {
        // Each worker takes a host name of its own, and so runs the default as a real host would.
        let pick = format!(
            "for h in $(seq {workers}); do exec 9>lock$h; flock -n 9 && SLURMD_NODENAME=h$h exec \"$@\"; done"
        );
        spec += &format!(
            "fleet = {{ launcher = ['sh', '-c', '{pick}', 'sh'], parallel = {workers} }}\n"
        );
    }
    for knob in KNOBS {
        spec += &format!("knobs.{knob} = {{ min = 0.0, max = 1.0, default = 0.5 }}\n");
    }
    std::fs::write(folder.path().join("spec.toml"), spec)?;
    let started = now()?;
    let mut command = Command::new(tiertune);
    let ran = command
        .args(["tune", "spec.toml"])
        .current_dir(&folder)
        .stdout(Stdio::null())
        .output()?;
    ensure!(
        ran.status.success(),
        "{}",
        String::from_utf8_lossy(&ran.stderr)
    );
    let entry = |line: &str| {
        let (time, cost) = line.split_once(' ').context("a torn line in the log")?;
        Ok((time.parse::<f64>()? - started, cost.parse()?))
    };
    std::fs::read_to_string(folder.path().join("log"))?
        .lines()
        .map(entry)
        .collect()
}

fn simulated(workers: usize, seed: u64) -> Result<Log> {
    let space = Space::new(
        KNOBS.map(|name| Knob::float(name, 0.0, 1.0, 0.5)).into(),
        Vec::new(),
    )?;
    let values = |config: &Config| {
        config
            .iter()
            .filter_map(|(_, value)| value.as_f64())
            .collect::<Vec<_>>()
    };
    let default = space.default_config();
    let mut running = vec![(seconds(&values(&default)), default); workers];
    let search = Search::new(space, Strategy::Auto, seed);
    let (mut history, mut log) = (Vec::new(), Log::new());
    while let Some((time, config)) = running.pop() {
        let cost = cost(&values(&config));
        log.push((time, cost));
        history.push(Observation {
            config,
            cost: Some(cost),
        });
        if history.len() + running.len() < budget(workers) {
            let pending: Vec<Config> = running.iter().map(|(_, config)| config.clone()).collect();
            let next = search
                .propose(&history, &pending)
                .context("no proposal")?
                .config;
            running.push((time + seconds(&values(&next)), next));
            running.sort_by(|a, b| b.0.total_cmp(&a.0));
        }
    }
    Ok(log)
}

/// The median over the sessions of the best cost so far.
fn quality(logs: &[Log], time: f64) -> f64 {
    let best = |log: &Log| {
        (log.iter().filter(|run| run.0 <= time)).fold(f64::INFINITY, |best, run| best.min(run.1))
    };
    let mut bests: Vec<f64> = logs.iter().map(best).collect();
    bests.sort_by(f64::total_cmp);
    bests[bests.len() / 2]
}

/// Prints when each number of workers reaches the regrets that one has after 25 and 50 trials.
fn compare(counts: &[usize], session: impl Fn(usize, u64) -> Result<Log> + Sync) -> Result<()> {
    println!(
        "| Workers | Regret to reach | Seconds | Share of one worker's time | Trials |\n|--:|--:|--:|--:|--:|"
    );
    let mut goals = Vec::new();
    for &workers in counts {
        let logs: Vec<Log> = (1..=SEEDS)
            .into_par_iter()
            .map(|seed| session(workers, seed))
            .collect::<Result<_>>()?;
        let mut times: Vec<f64> = logs.iter().flatten().map(|run| run.0).collect();
        times.sort_by(f64::total_cmp);
        let reached = |goal: f64| times.iter().position(|&time| quality(&logs, time) <= goal);
        if goals.is_empty() {
            for trials in [TRIALS / 2, TRIALS] {
                let goal = quality(&logs, times[trials * SEEDS as usize - 1]);
                goals.push((
                    goal,
                    times[reached(goal).context("one worker missed its own result")?],
                ));
            }
        }
        for &(goal, alone) in &goals {
            let figures =
                reached(goal).map_or(format!("not reached | | over {}", budget(workers)), |at| {
                    format!(
                        "{:.1} | {:.2} | {}",
                        times[at],
                        times[at] / alone,
                        (at + 1) / SEEDS as usize
                    )
                });
            println!("| {workers} | {:.2}% | {figures} |", 100.0 * (goal - 1.0));
        }
    }
    Ok(())
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match (arguments.first().map(String::as_str), arguments.get(1)) {
        (Some("workload"), _) if arguments.len() == 1 + KNOBS.len() => workload(&arguments[1..]),
        (Some("simulated"), None) => compare(&[1, 2, 4, 8, 16, 32], simulated),
        (Some("measured"), Some(tiertune)) => {
            // The sessions mostly sleep, so they all run at once.
            rayon::ThreadPoolBuilder::new()
                .num_threads(SEEDS as usize)
                .build_global()?;
            let tiertune = Path::new(tiertune).canonicalize()?;
            compare(&[1, 4], |workers, seed| measured(&tiertune, workers, seed))
        }
        _ => bail!("usage: fleet measured TIERTUNE | fleet simulated"),
    }
}
