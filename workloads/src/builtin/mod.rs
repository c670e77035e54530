//! Built-in benchmarks: the workloads of Kanellis et al., "From Good to Great", as real algorithms.
//!
//! Each is written once. It runs natively at full speed, or small and with its accesses counted
//! to make the profile that the simulator takes. Either way its result is checked.

mod dispatch;
mod edge_list;
mod engine;
mod error;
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
use std::thread;

use rayon::ThreadPoolBuilder;
use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_traces::Profile;

use dispatch::NATIVE_SIZE;
use engine::Native;
pub use error::Error;
pub use name::{Name, UnknownName};
pub use options::{GraphKind, HotSet, Options};
pub use placement::{HotPages, Placement};

/// A native run whose result passed its check.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct NativeRun {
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

/// The name of [`NativeRun`] in release 0.1.
pub use NativeRun as Report;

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
        dispatch::plan(self.name, &self.options).map_or(NATIVE_SIZE, |plan| plan.size)
    }

    /// Runs the benchmark in this process.
    pub fn run(&self) -> Result<NativeRun, Error> {
        let plan = dispatch::plan(self.name, &self.options)?;
        footprint::check_fits(plan.size)?;
        let cpus = || thread::available_parallelism().map_or(1, usize::from);
        let threads = self
            .options
            .threads
            .unwrap_or_else(|| cpus().min(options::MOST_THREADS));
        let pool = ThreadPoolBuilder::new().num_threads(threads).build();
        let pool = pool.map_err(Error::Threads)?;
        let mut cpu = Native::new(&pool);
        let outcome = dispatch::run(&plan, &mut cpu, &plan.memory(threads)?)?;
        let seconds = cpu.elapsed.as_secs_f64();
        Ok(NativeRun {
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
            .then(|| profile::paper_size(self.name, &self.options));
        profile::make(self.name, &self.options, self.options.size.or(paper))
    }

    /// The profile at the size of the native run, for a prior on it.
    pub fn native_profile(&self) -> Result<Profile, Error> {
        profile::make(self.name, &self.options, None)
    }
}
