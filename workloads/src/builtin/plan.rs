//! One run of an algorithm, with every default filled in.

use tiertune_input::Bytes;

use super::engine::{Cpu, Memory};
use super::graph::{self, EdgeList};
use super::placement::Placement;
use super::store::{btree, tpcc, ycsb};
use super::{Builtin, Error, Name, Options, gups, xsbench};

/// The size of a native run that names none.
pub const NATIVE_SIZE: Bytes = Bytes::mib(256);

pub struct Plan {
    pub name: Name,
    pub size: Bytes,
    pub seed: u64,
    pub work: f64,
    pub edges: Option<EdgeList>,
    pub options: Options,
}

/// What an algorithm did. It exists only if the result passed its check.
pub struct Outcome {
    pub operations: u64,
    /// What `operations` counts.
    pub unit: &'static str,
    pub result: String,
    pub placement: Option<Placement>,
}

impl Outcome {
    pub fn new(operations: usize, unit: &'static str, result: String) -> Self {
        Self {
            operations: operations as u64,
            unit,
            result,
            placement: None,
        }
    }
}

impl Plan {
    /// The native run of `builtin`.
    pub fn new(builtin: &Builtin) -> Result<Self, Error> {
        let Builtin { name, options } = builtin.clone();
        options.check(name)?;
        let edges = options.edges.as_deref().map(EdgeList::read).transpose()?;
        let size = match &edges {
            Some(edges) => graph::size_of_run(name, edges.vertices, edges.pairs.len()),
            None => options.size.unwrap_or(NATIVE_SIZE),
        };
        Ok(Self {
            name,
            size,
            seed: options.seed.unwrap_or(1),
            work: options.work.unwrap_or(1.0),
            edges,
            options,
        })
    }

    /// How many items of `bytes` each make up the size.
    pub fn items(&self, bytes: usize) -> usize {
        self.size.0 as usize / bytes
    }

    /// A standard count times the amount of work; at least one.
    pub fn scaled(&self, standard: usize) -> usize {
        ((standard as f64 * self.work).round() as usize).max(1)
    }

    /// Room for the worst case. Only what the algorithm touches becomes resident.
    pub fn memory(&self, threads: usize) -> Result<Memory, Error> {
        let for_threads = Bytes::kib(256 * threads as u64);
        Memory::new(match self.name {
            Name::Btree | Name::Ycsb | Name::Tpcc => Bytes(2 * self.size.0 + for_threads.0),
            Name::Gups => self.size,
            _ => Bytes(self.size.0 + Bytes::mib(1).0),
        })
    }

    pub fn run(&self, cpu: &mut impl Cpu, memory: &Memory) -> Result<Outcome, Error> {
        match self.name {
            Name::Gups => gups::run(cpu, memory, self),
            Name::Btree => btree::run(cpu, memory, self),
            Name::Pagerank => graph::pagerank::run(cpu, memory, self),
            Name::Cc => graph::components::run(cpu, memory, self),
            Name::Bc => graph::centrality::run(cpu, memory, self),
            Name::Bfs => graph::graph500::run(cpu, memory, self),
            Name::Xsbench => xsbench::run(cpu, memory, self),
            Name::Ycsb => ycsb::run(cpu, memory, self),
            Name::Tpcc => tpcc::run(cpu, memory, self),
        }
    }
}

/// Fails the run unless its result `holds`.
pub fn verify(holds: bool, otherwise: &'static str) -> Result<(), Error> {
    holds.then_some(()).ok_or(Error::Wrong(otherwise))
}
