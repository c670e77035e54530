//! Redoes two experiments of Estro et al., "Accelerating multi-tier storage cache simulations
//! using knee detection", on public block traces, and writes `results/planning/`.
//!
//!     benchmarks/planning/run.sh [sizes|seeding]
//!
//! The traces are read from `$TIERTUNE_DATA/traces`, or from `../shared/data/traces`.

mod seeding;
mod sizes;

use std::path::{Path, PathBuf};

use tiertune_simulator::cache::{Policy, Rules, WritePolicy};
use tiertune_simulator::mrc::Sampling;
use tiertune_simulator::plan::{Explorer, Setup};
use tiertune_traces::{Options, Trace};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Every block trace of the public data that was recorded and not generated.
const TRACES: [&str; 12] = [
    "cloudPhysicsIO.vscsi",
    "cloudphysics_w106.trace.xz",
    "arc_P3.lis.zst",
    "msr-cambridge1-sample.csv",
    "systor17-sample.csv.gz",
    "tencent_block-sample.bz2",
    "lirs_cpp.trace.gz",
    "lirs_gli.trace.gz",
    "lirs_ps.trace.gz",
    "lirs_multi1.trace.gz",
    "lirs_multi2.trace.gz",
    "lirs_multi3.trace.gz",
];

/// Every method sees the same sample, of at most this many blocks.
const MOST_OBJECTS: usize = 16_384;

const POLICIES: [Policy; 2] = [Policy::Lru, Policy::Arc];

fn main() -> Result<()> {
    match std::env::args().nth(1).as_deref() {
        Some("sizes") => sizes::run(),
        Some("seeding") => seeding::run(),
        None => sizes::run().and_then(|()| seeding::run()),
        Some(other) => Err(format!("`{other}` is neither `sizes` nor `seeding`").into()),
    }
}

fn repo(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// As in the paper, writes count as reads and large traces are sampled.
fn explorer(trace: &str, policy: Policy, tiers: usize) -> Result<Explorer> {
    let data = std::env::var_os("TIERTUNE_DATA").map_or_else(|| repo("../shared/data"), Into::into);
    let trace = Trace::open(&data.join("traces").join(trace), &Options::default())?;
    let setup = Setup {
        tiers: vec![(policy.into(), None); tiers],
        rules: Rules {
            write: WritePolicy::AsRead,
            ..Rules::default()
        },
        sampling: Sampling::Size(MOST_OBJECTS),
        ..Setup::default()
    };
    Ok(Explorer::new(&mut trace.requests(), setup)?)
}

fn save(name: &str, lines: &[String]) -> Result<()> {
    let folder = repo("results/planning");
    std::fs::create_dir_all(&folder)?;
    Ok(std::fs::write(folder.join(name), lines.join("\n") + "\n")?)
}
