//! Thresholds that separate a hot set of a given size from the rest, worked out without a search.

use tiertune_backends::MECHANISM;
use tiertune_backends::host::FAST_SIZE;
use tiertune_backends::sim::{Model, Policy};
use tiertune_search::{Config, Space, Value};

use super::heat::{Edge, Heat};
use super::stand_in::Behaviour;
use super::{WorkloadModel, nearest};

/// A start for each mechanism and each hot set, the largest that fits the fast tier first.
pub(super) fn starts(workload: &WorkloadModel, space: &Space) -> Vec<Config> {
    let mut ranked = Vec::new();
    for (stand_in, model) in &workload.members {
        if matches!(stand_in.behaviour, Behaviour::NoTiering) {
            continue;
        }
        for (rank, mut config) in of_model(workload, model, space).into_iter().enumerate() {
            if let Some(choice) = stand_in.choice {
                config.set(MECHANISM, choice);
            }
            ranked.extend(
                nearest::config(space, &config).map(|config| (rank, space.canonical(&config))),
            );
        }
    }
    ranked.sort_by_key(|&(rank, _)| rank);
    let mut starts = Vec::new();
    for (_, config) in ranked {
        if config != space.default_config() && !starts.contains(&config) {
            starts.push(config);
        }
    }
    starts
}

fn of_model(workload: &WorkloadModel, model: &Model, space: &Space) -> Vec<Config> {
    let Some(policy) = model.model_setup().policy.as_policy() else {
        return Vec::new();
    };
    let footprint = model.footprint().as_f64();
    let heat = Heat::of(&workload.profile, model);
    let seconds = model.all_fast_seconds().unwrap_or(1.0);
    let defaults = space.default_config();
    let separating = |share: f64| {
        let edge = heat.edge(share)?;
        let values = match policy {
            Policy::Hemem => hemem(&edge, heat.write_share),
            Policy::Hmsdk => hmsdk(&edge, seconds, &defaults),
            Policy::Linux => linux(&edge, seconds),
            Policy::Memtis => memtis(&edge, heat.accesses, &defaults),
        };
        let whole = |(name, value): (&'static str, f64)| (name, value.round() as i64);
        let mut config: Config = values.into_iter().map(whole).collect();
        if policy == Policy::Linux {
            // The baseline is the host as it was found, which may not tier at all.
            config.set("promotion", true);
            config.set("demotion", true);
        }
        Some(config)
    };

    let sizes = workload.sizes_in(space);
    if sizes.is_empty() {
        let fast = model.fast_share();
        let knees = workload.portrait.knees.iter().rev();
        let shares = knees.map(|(size, _)| size.as_f64() / footprint);
        let shares = std::iter::once(fast).chain(shares.filter(|&knee| knee < fast));
        return shares.filter_map(separating).collect();
    }
    let with_size = |size: Value| {
        let mut config = separating(size.as_f64()? * f64::from(1 << 20) / footprint)?;
        config.set(FAST_SIZE, size);
        Some(config)
    };
    sizes.into_iter().filter_map(with_size).collect()
}

type Values = Vec<(&'static str, f64)>;

/// Counts are halved whenever the hottest page passes the cooling threshold, so each page settles
/// at a count in proportion to its heat. The hot thresholds go between those at the edge.
fn hemem(edge: &Edge, write_share: f64) -> Values {
    /// Enough samples to tell a page from one with half of its heat.
    const WANTED_COUNT: f64 = 10.0;
    /// A page's usual count as a share of its count just before a cooling. Chance lifts the
    /// highest of many counts well above their mean, so this is less than the three quarters that
    /// halving alone gives.
    const SETTLED: f64 = 0.5;
    /// A hot page should reach its count this many times in a run.
    const FILLS: f64 = 20.0;

    let spread = edge.hottest / edge.inside;
    let cooling = (WANTED_COUNT * spread / SETTLED).clamp(18.0, 40.0);
    let count = SETTLED * cooling / spread;
    let period = |share: f64| share * edge.inside / (FILLS * WANTED_COUNT);
    let read_period = period(1.0 - write_share).clamp(100.0, 10_000.0);
    let write_period = period(write_share).clamp(1000.0, 20_000.0);
    let (reads, writes) = (
        (1.0 - write_share) / read_period,
        write_share / write_period,
    );
    // One sample is mere chance.
    let threshold = |rate: f64| {
        (count * rate / reads.max(writes) * (edge.outside / edge.inside).sqrt()).max(2.0)
    };
    vec![
        ("sampling_period", read_period),
        ("write_sampling_period", write_period),
        ("cooling_threshold", cooling),
        ("read_hot_threshold", threshold(reads)),
        ("write_hot_threshold", threshold(writes)),
    ]
}

/// A check sees a page with chance 1 - exp(-rate × interval). The interval is the one at which
/// that chance differs most across the edge.
fn hmsdk(edge: &Edge, seconds: f64, defaults: &Config) -> Values {
    let (inside, outside) = (edge.inside / seconds, edge.outside / seconds);
    let samples = defaults.float("aggregation_samples").unwrap_or(20.0);
    // A run should hold some twenty aggregations.
    let longest = (seconds / (20.0 * samples)).clamp(1e-3, 1.0);
    let interval = ((inside / outside).ln() / (inside - outside)).clamp(1e-3, longest);
    let seen = |rate: f64| samples * (1.0 - (-rate * interval).exp());
    let hot = ((seen(inside) + seen(outside)) / 2.0).round().max(1.0);
    vec![
        ("sample_interval", interval * 1e6),
        ("hot_accesses", hot),
        ("cold_accesses", seen(outside).floor().min(hot - 1.0)),
        ("cold_age", 2.0),
    ]
}

/// A page is hot if it faults soon after its scan: sooner than a page outside would, on average.
fn linux(edge: &Edge, seconds: f64) -> Values {
    vec![(
        "hot_threshold",
        1e3 * seconds / (edge.inside * edge.outside).sqrt(),
    )]
}

/// Bin n starts at 2^n - 1 samples, and counts settle at about a cooling period's worth.
fn memtis(edge: &Edge, accesses: f64, defaults: &Config) -> Values {
    let period = defaults.float("htmm_cooling_period").unwrap_or(2e6);
    vec![(
        "htmm_thres_hot",
        (1.0 + period * edge.outside / accesses).log2(),
    )]
}
