//! Measures the memory-tier model itself, and prints CSV.
//!
//! `cost` gives the CPU time of a simulated run. `reduction` gives the error that comes from
//! following a few hundred pages in place of all.

use std::error::Error;
use std::time::Instant;

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use tiertune_backends::knobs;
use tiertune_backends::sim::{Machine, Model, Policy, Setup};
use tiertune_input::Bytes;
use tiertune_search::{Config, Space};
use tiertune_simulator::memory::{Replay, Simulation, Tiering};
use tiertune_workloads::builtin::{Builtin, Name, Options};

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

const CONFIGS: usize = 20;
/// Small enough to follow every page in about a second.
const CHECKED_SIZE: Bytes = Bytes::gib(8);
const FEW_PAGES: u32 = 256;

fn main() -> Result {
    match std::env::args().nth(1).as_deref() {
        Some("cost") => cost(),
        Some("reduction") => reduction(),
        _ => Err("usage: model cost|reduction".into()),
    }
}

/// The default, then random configurations.
fn configs(space: &Space) -> Vec<Config> {
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    let random = (1..CONFIGS).map(|_| space.sample(&mut rng));
    [space.default_config()].into_iter().chain(random).collect()
}

fn cost() -> Result {
    println!("workload,policy,default_ms,mean_ms,longest_ms");
    for name in Name::ALL {
        let options = Options::default();
        let profile = Builtin { name, options }.profile()?;
        for policy in Policy::ALL {
            let setup = Setup {
                policy,
                ..Setup::default()
            };
            let model = Model::new(&profile, setup)?;
            let mut times = Vec::new();
            for config in configs(&model.space()?) {
                let start = Instant::now();
                model.seconds(&config, 1)?;
                times.push(start.elapsed().as_secs_f64() * 1e3);
            }
            let mean = times.iter().sum::<f64>() / times.len() as f64;
            let longest = times.iter().copied().fold(0.0, f64::max);
            println!("{name},{policy},{:.1},{mean:.1},{longest:.1}", times[0]);
        }
    }
    Ok(())
}

/// One thread that does the work of all. A replay of every page sweeps one page at a time, so
/// only this lets the two replays describe the same run.
fn one_fast_thread(machine: Machine) -> Machine {
    let threads = f64::from(machine.threads);
    Machine {
        threads: 1,
        cpu_ghz: machine.cpu_ghz * threads,
        parallel_misses: machine.parallel_misses * threads,
        sample_cost: machine.sample_cost / machine.threads,
        ..machine
    }
}

fn reduction() -> Result {
    let machine = one_fast_thread(Machine::PMEM_LARGE);
    let page = machine.huge_page_size;
    println!("workload,error_at_default,error_at_best,median_error,largest_error");
    for name in Name::ALL {
        let options = Options {
            size: Some(CHECKED_SIZE),
            ..Options::default()
        };
        let profile = Builtin { name, options }.profile()?;
        let replay = |pages| Replay::with_pages(&profile, profile.scale(), page, pages..=pages);
        let replays = [
            replay(FEW_PAGES)?,
            replay((CHECKED_SIZE.0 / page.0) as u32)?,
        ];
        let mut runs = Vec::new();
        for config in configs(&Policy::Hemem.space()?) {
            let tiering = Tiering::Hemem(knobs::hemem::params(&config)?);
            let [few, all] = replays.each_ref().map(|replay| {
                let simulation = Simulation {
                    replay,
                    machine: &machine,
                    fast_share: 1.0 / 9.0,
                };
                simulation.run(&tiering, 1).map(|report| report.seconds)
            });
            let (few, all) = (few?, all?);
            runs.push((few, (few / all - 1.0).abs()));
        }
        let default = runs[0].1;
        runs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let best = runs[0].1;
        runs.sort_by(|a, b| a.1.total_cmp(&b.1));
        let (median, largest) = (runs[CONFIGS / 2].1, runs[CONFIGS - 1].1);
        println!("{name},{default:.3},{best:.3},{median:.3},{largest:.3}");
    }
    Ok(())
}
