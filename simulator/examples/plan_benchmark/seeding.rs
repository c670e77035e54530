//! The paper's acceleration rate: the evaluations that knees save an evolutionary search for the
//! size of one cache with the most throughput for its cost.

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand_pcg::Pcg64;
use tiertune_simulator::knees::{Reading, ZMethod};
use tiertune_simulator::plan::evolve::{Algorithm, Genes, Seeding, population_size};
use tiertune_simulator::plan::{Device, Explorer, Sizes, Sizing, Trial};

use crate::{POLICIES, Result, TRACES, explorer, repo, save};

const SIZES: usize = 1000;
const MOST_EVALUATIONS: usize = 300;
const THRESHOLDS: [f64; 3] = [0.95, 0.98, 0.99];
const SEEDS: u64 = 10;
const RIVALS: [Seeding; 3] = [Seeding::Random, Seeding::LatinHypercube, Seeding::Halton];

/// All knees by each reading, and the best knees that fill one population.
fn sizings() -> [Sizing; 3] {
    let all = |reading| {
        Sizing::Knees(ZMethod {
            reading,
            ..ZMethod::default()
        })
    };
    let best = Sizes {
        points: Some(population_size(1)),
        ..Sizes::default()
    };
    [all(Reading::Paper), all(Reading::Library), best.sizing()]
}

/// The throughput for its cost at evenly spaced sizes, as a share of the best.
fn values(explorer: &Explorer, trials: &[Trial], cache: &Device, backing: &Device) -> Vec<f64> {
    let cost = |device: &Device, size| {
        device.price.get() * explorer.bytes(size) / device.capacity.as_f64()
    };
    let value = |trial: &Trial| {
        let latency = trial.miss_ratio * backing.read_latency.micros
            + (1.0 - trial.miss_ratio) * cache.read_latency.micros;
        1.0 / latency / (cost(cache, trial.sizes[0]) + cost(backing, explorer.footprint()))
    };
    let best = trials.iter().map(value).fold(0.0, f64::max);
    trials.iter().map(|trial| value(trial) / best).collect()
}

/// The evaluations, in whole generations, until one reaches `threshold`.
fn evaluations(
    values: &[f64],
    threshold: f64,
    algorithm: Algorithm,
    seeding: Seeding,
    knees: &[Genes],
) -> usize {
    let value = |genes: &Genes| {
        values[((genes[0] * values.len() as f64).ceil() as usize).saturating_sub(1)]
    };
    let run = |seed| {
        let mut rng = Pcg64::seed_from_u64(seed);
        let mut count = 0;
        algorithm.run(
            seeding.population(knees.to_vec(), 1, &mut rng),
            &mut rng,
            |generation| {
                count += generation.len();
                let done = count >= MOST_EVALUATIONS
                    || generation.iter().any(|genes| value(genes) >= threshold);
                (!done).then(|| {
                    generation
                        .iter()
                        .map(|genes| [-value(genes), 0.0])
                        .collect()
                })
            },
        );
        count
    };
    (0..SEEDS).map(run).sum()
}

/// For each group of runs: the evaluations with the knees of each sizing, and with the rivals.
#[derive(Default)]
struct Tally(BTreeMap<String, [usize; 4]>);

impl Tally {
    fn add(&mut self, groups: &[String], values: &[f64], knees: &[Vec<Genes>]) {
        for (&algorithm, threshold) in Algorithm::ALL
            .iter()
            .flat_map(|a| THRESHOLDS.map(|t| (a, t)))
        {
            let count = |seeding, knees| evaluations(values, threshold, algorithm, seeding, knees);
            let [paper, library, best] = [0, 1, 2].map(|at| count(Seeding::Knees, &knees[at]));
            for rival in RIVALS {
                let counts = [paper, library, best, count(rival, &[])];
                let own = [
                    "All".to_owned(),
                    format!("against {rival}"),
                    format!("algorithm {algorithm}"),
                    format!("threshold {threshold}"),
                ];
                for group in groups.iter().chain(&own) {
                    let sums = self.0.entry(group.clone()).or_default();
                    *sums = std::array::from_fn(|at| sums[at] + counts[at]);
                }
            }
        }
    }
}

pub fn run() -> Result<()> {
    let devices: BTreeMap<String, Device> =
        tiertune_input::toml::read(&repo("configs/devices/2020.toml"))?;
    let mut tally = Tally::default();
    for trace in TRACES {
        for policy in POLICIES {
            let explorer = explorer(trace, policy, 1)?;
            let trials = explorer.explore(&Sizing::Even(SIZES))?;
            let mut knees = Vec::new();
            for sizing in sizings() {
                let found = explorer.explore(&sizing)?;
                let genes =
                    |trial: &Trial| vec![trial.sizes[0] as f64 / explorer.footprint() as f64];
                knees.push(found[1..].iter().map(genes).collect());
            }
            for cache in ["dram", "ssd"] {
                let values = values(&explorer, &trials[1..], &devices[cache], &devices["hdd"]);
                let groups = [
                    format!("cache {cache}"),
                    format!("policy {policy}"),
                    format!("trace {trace}"),
                ];
                tally.add(&groups, &values, &knees);
            }
        }
        eprintln!("seeding: {trace}");
    }
    let mut table = vec![
        "| Runs | All knees (paper) | All knees (library) | Best 10 knees |".to_owned(),
        "|---|--:|--:|--:|".to_owned(),
    ];
    for (group, [paper, library, best, rivals]) in tally.0 {
        let [paper, library, best] =
            [paper, library, best].map(|count| 100.0 * (1.0 - count as f64 / rivals as f64));
        table.push(format!(
            "| {group} | {paper:.1} | {library:.1} | {best:.1} |"
        ));
    }
    table
        .push("\nSimulated. The evaluations that seeding with knees saves, in percent.".to_owned());
    println!("{}", table.join("\n"));
    save("seeding.md", &table)
}
