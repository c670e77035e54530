//! Built-in benchmarks: the workloads of Kanellis et al., "From Good to Great", as real algorithms.
//!
//! Each is written once. It runs natively at full speed, or small and with its accesses counted
//! to make the profile that the simulator takes. Either way its result is checked.

mod engine;
mod footprint;
mod graph;
mod gups;
mod name;
mod options;
mod placement;
mod plan;
mod profile;
mod store;
mod xsbench;

use std::fs::File;
use std::path::PathBuf;
use std::{io, thread};

use rayon::{ThreadPoolBuildError, ThreadPoolBuilder};
use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_probes::FileError;
use tiertune_traces::Profile;

use engine::Native;
pub use name::{Name, UnknownName};
pub use options::{GraphKind, HotSet, Options};
pub use placement::{HotPages, Placement};
use plan::{NATIVE_SIZE, Plan};

/// Why a benchmark could not run.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the workload option `{option}` {problem}")]
    BadOption {
        option: &'static str,
        problem: String,
    },
    #[error("cannot read {}: {cause}", path.display())]
    Read { path: PathBuf, cause: io::Error },
    #[error("{}:{line}: {problem}", path.display())]
    EdgeList {
        path: PathBuf,
        line: usize,
        problem: String,
    },
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
    #[error("cannot map {capacity} of memory: {cause}; choose a smaller size")]
    Map { capacity: Bytes, cause: io::Error },
    #[error("cannot start the threads: {0}; choose fewer")]
    Threads(ThreadPoolBuildError),
    #[error("`slow_share` needs the host's memory nodes: {0}")]
    Topology(FileError),
    #[error("`slow_share` needs the move_pages system call, which a container may block: {0}")]
    Nodes(io::Error),
    #[error("the benchmark failed its own check: {0}")]
    Wrong(&'static str),
}

impl Error {
    /// Whether the user mends it by changing an option or an input file.
    pub fn is_bad_input(&self) -> bool {
        matches!(
            self,
            Self::BadOption { .. } | Self::Read { .. } | Self::EdgeList { .. }
        )
    }
}

/// A native run whose result passed its check.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Report {
    pub workload: Name,
    /// The kernel phase alone, without making the data or checking the result.
    pub seconds: f64,
    pub operations: u64,
    /// What `operations` counts.
    pub unit: &'static str,
    pub operations_per_second: f64,
    pub threads: usize,
    /// The process's anonymous memory at the end of the kernel phase, swapped pages included.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resident_bytes: Option<Bytes>,
    #[serde(flatten)]
    pub placement: Option<Placement>,
    /// The answer that was computed, in words.
    pub result: String,
}

/// A built-in benchmark with its options.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Builtin {
    pub name: Name,
    #[serde(default)]
    pub options: Options,
}

impl Builtin {
    /// Refuses options that are out of range, belong to another benchmark or name no file.
    pub fn check(&self) -> Result<(), Error> {
        self.options.check(self.name)?;
        if let Some(path) = self.options.edges.clone() {
            File::open(&path).map_err(|cause| Error::Read { path, cause })?;
        }
        Ok(())
    }

    /// What follows `tiertune workload` to run it natively; `--format` is the caller's to add.
    pub fn arguments(&self) -> Vec<String> {
        let flags = self.options.given().into_iter().map(|(key, value)| {
            let value = value.map(|value| format!("={value}")).unwrap_or_default();
            format!("--{}{value}", key.replace('_', "-"))
        });
        [self.name.to_string()].into_iter().chain(flags).collect()
    }

    /// A close estimate of the memory that the native run holds in its timed phase.
    ///
    /// This reads a user's edge list. If that fails, so will the run, with the reason.
    pub fn resident_size(&self) -> Bytes {
        Plan::new(self).map_or(NATIVE_SIZE, |plan| plan.size)
    }

    /// Runs the benchmark in this process.
    pub fn run(&self) -> Result<Report, Error> {
        let plan = Plan::new(self)?;
        footprint::check_fits(plan.size)?;
        let cpus = || thread::available_parallelism().map_or(1, usize::from);
        let threads = self
            .options
            .threads
            .unwrap_or_else(|| cpus().min(options::MOST_THREADS));
        let pool = ThreadPoolBuilder::new().num_threads(threads).build();
        let pool = pool.map_err(Error::Threads)?;
        let mut cpu = Native::new(&pool);
        let outcome = plan.run(&mut cpu, &plan.memory(threads)?)?;
        let seconds = cpu.elapsed.as_secs_f64();
        Ok(Report {
            workload: self.name,
            seconds,
            operations: outcome.operations,
            unit: outcome.unit,
            operations_per_second: outcome.operations as f64 / seconds,
            threads,
            resident_bytes: cpu.resident,
            placement: outcome.placement,
            result: outcome.result,
        })
    }

    /// The profile to simulate. Without a `size` it stands for the resident size in the paper, or
    /// for that of a user's edge list.
    pub fn profile(&self) -> Result<Profile, Error> {
        let paper = self
            .options
            .edges
            .is_none()
            .then(|| profile::paper_size(self));
        profile::make(self, self.options.size.or(paper))
    }

    /// The profile at the size of the native run, for a prior on it.
    pub fn native_profile(&self) -> Result<Profile, Error> {
        profile::make(self, None)
    }
}
