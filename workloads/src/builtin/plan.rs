//! One run of an algorithm, with every default filled in.

use tiertune_input::Bytes;

use super::edge_list::EdgeList;
use super::engine::Memory;
use super::placement::Placement;
use super::{Error, Name, Options};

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
}

/// Fails the run unless its result `holds`.
pub fn verify(holds: bool, otherwise: &'static str) -> Result<(), Error> {
    holds.then_some(()).ok_or(Error::Wrong(otherwise))
}
