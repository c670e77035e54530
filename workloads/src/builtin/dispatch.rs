//! From a benchmark's name to its plan and its algorithm.

use tiertune_input::Bytes;

use super::edge_list::EdgeList;
use super::engine::{Cpu, Memory};
use super::plan::{Outcome, Plan};
use super::store::{btree, tpcc, ycsb};
use super::{Error, Name, Options, graph, gups, xsbench};

/// The size of a native run that names none.
pub const NATIVE_SIZE: Bytes = Bytes::mib(256);

/// The native run of a benchmark.
pub fn plan(name: Name, options: &Options) -> Result<Plan, Error> {
    options.check(name)?;
    let edges = options.edges.as_deref().map(EdgeList::read).transpose()?;
    let size = match &edges {
        Some(edges) => graph::size_of_run(name, edges.vertices, edges.pairs.len()),
        None => options.size.unwrap_or(NATIVE_SIZE),
    };
    Ok(Plan {
        name,
        size,
        seed: options.seed.unwrap_or(1),
        work: options.work.unwrap_or(1.0),
        edges,
        options: options.clone(),
    })
}

pub fn run(plan: &Plan, cpu: &mut impl Cpu, memory: &Memory) -> Result<Outcome, Error> {
    match plan.name {
        Name::Gups => gups::run(cpu, memory, plan),
        Name::Btree => btree::run(cpu, memory, plan),
        Name::Pagerank => graph::pagerank::run(cpu, memory, plan),
        Name::Cc => graph::components::run(cpu, memory, plan),
        Name::Bc => graph::centrality::run(cpu, memory, plan),
        Name::Bfs => graph::graph500::run(cpu, memory, plan),
        Name::Xsbench => xsbench::run(cpu, memory, plan),
        Name::Ycsb => ycsb::run(cpu, memory, plan),
        Name::Tpcc => tpcc::run(cpu, memory, plan),
    }
}
