//! Undirected graphs in compressed sparse rows, and the benchmarks that run on them.

pub mod centrality;
pub mod components;
mod generator;
pub mod graph500;
pub mod pagerank;
mod search;

use tiertune_input::Bytes;

use super::edge_list::{EdgeList, Vertex};
use super::engine::{Cpu, Memory, U32, U64, Word};
use super::plan::Plan;
use super::{Error, Name};
use generator::{EDGES_PER_VERTEX, Generator};

/// Vertices that a thread takes at a time. Few, because some have very many neighbours.
const CHUNK: usize = 256;
const EDGE_CHUNK: usize = 1 << 14;

/// The memory that a benchmark needs for a graph.
pub fn size_of_run(name: Name, vertices: usize, edges: usize) -> Bytes {
    let (per_vertex, per_edge) = match name {
        Name::Pagerank => (pagerank::BYTES_PER_VERTEX, 0),
        Name::Cc => (components::BYTES_PER_VERTEX, 0),
        Name::Bc => (centrality::BYTES_PER_VERTEX, 0),
        _ => (graph500::BYTES_PER_VERTEX, graph500::BYTES_PER_EDGE),
    };
    let rows = vertices * size_of::<U64>() + edges * 2 * size_of::<U32>();
    Bytes((rows + vertices * per_vertex + edges * per_edge) as u64)
}

/// The edges of a run.
enum Source<'p> {
    Generated(Generator),
    Listed(&'p EdgeList),
}

impl<'p> Source<'p> {
    fn of(plan: &'p Plan) -> Self {
        if let Some(list) = &plan.edges {
            return Self::Listed(list);
        }
        let vertices = plan.items(size_of_run(plan.name, 1, EDGES_PER_VERTEX).0 as usize);
        let kind = plan.options.graph.unwrap_or_default();
        Self::Generated(Generator::new(kind, vertices, plan.seed))
    }

    /// The numbers of vertices and edges.
    fn counts(&self) -> (usize, usize) {
        match self {
            Self::Generated(source) => (source.vertices, source.vertices * EDGES_PER_VERTEX),
            Self::Listed(list) => (list.vertices, list.pairs.len()),
        }
    }

    #[inline]
    fn edge(&self, index: usize) -> [Vertex; 2] {
        match self {
            Self::Generated(source) => source.edge(index),
            Self::Listed(list) => list.pairs[index],
        }
    }
}

struct Graph<'m> {
    /// Where each vertex's neighbours begin in `targets`, and where the last one's end.
    offsets: &'m [U64],
    targets: &'m [U32],
}

impl<'m> Graph<'m> {
    /// The plan's graph with each vertex's neighbours in rising order.
    fn sorted(cpu: &mut impl Cpu, memory: &'m Memory, plan: &Plan) -> Result<Self, Error> {
        let source = Source::of(plan);
        let graph = Self::build(cpu, memory, source.counts(), |_, index| source.edge(index))?;
        cpu.for_chunks(0..graph.vertices(), CHUNK, |_, vertices| {
            let mut sorted = Vec::new();
            for row in vertices.map(|vertex| graph.row(vertex)) {
                sorted.clear();
                sorted.extend(row.iter().map(Word::get));
                sorted.sort_unstable();
                row.iter()
                    .zip(&sorted)
                    .for_each(|(word, &target)| word.set(target));
            }
        });
        Ok(graph)
    }

    /// Asks for each edge twice rather than keeping them. Loops are dropped; repeats stay.
    fn build<C: Cpu>(
        cpu: &mut C,
        memory: &'m Memory,
        (vertices, edges): (usize, usize),
        edge: impl Fn(&mut C, usize) -> [Vertex; 2] + Sync,
    ) -> Result<Self, Error> {
        // Fetching a chunk first keeps the work of making edges from between the cache misses.
        let arcs = |cpu: &mut C, chunk: std::ops::Range<usize>| {
            let mut arcs = Vec::with_capacity(2 * chunk.len());
            for index in chunk {
                let [from, to] = edge(cpu, index);
                if from != to {
                    arcs.extend([(from as usize, to), (to as usize, from)]);
                }
            }
            arcs
        };
        let offsets = memory.array::<U64>(vertices + 1)?;
        cpu.fill_together(offsets, |_| 0);
        cpu.for_chunks(0..edges, EDGE_CHUNK, |cpu, chunk| {
            for (from, _) in arcs(cpu, chunk) {
                cpu.fetch_add(&offsets[from], 1);
            }
        });
        let mut end = 0;
        for offset in offsets {
            end += cpu.load(offset);
            cpu.store(offset, end);
        }
        // Each row fills from its end, which leaves its offset at its start.
        let targets = memory.array::<U32>(end as usize)?;
        cpu.fill_together(targets, |_| 0);
        cpu.for_chunks(0..edges, EDGE_CHUNK, |cpu, chunk| {
            let mut arcs = arcs(cpu, chunk);
            for (from, _) in &mut arcs {
                *from = cpu.fetch_add(&offsets[*from], 1u64.wrapping_neg()) as usize - 1;
            }
            for (place, to) in arcs {
                cpu.store(&targets[place], to);
            }
        });
        Ok(Self { offsets, targets })
    }

    fn vertices(&self) -> usize {
        self.offsets.len() - 1
    }

    fn edges(&self) -> usize {
        self.targets.len() / 2
    }

    #[inline(always)]
    fn row(&self, vertex: usize) -> &'m [U32] {
        &self.targets[self.offsets[vertex].get() as usize..self.offsets[vertex + 1].get() as usize]
    }

    /// For checks: no profile sees these reads.
    fn adjacent(&self, vertex: usize) -> impl Iterator<Item = usize> + use<'m> {
        self.row(vertex).iter().map(|target| target.get() as usize)
    }

    #[inline(always)]
    fn degree(&self, cpu: &mut impl Cpu, vertex: usize) -> usize {
        cpu.scan(&self.offsets[vertex..vertex + 2]);
        self.row(vertex).len()
    }

    #[inline(always)]
    fn for_neighbours<C: Cpu>(
        &self,
        cpu: &mut C,
        vertex: usize,
        mut visit: impl FnMut(&mut C, usize),
    ) {
        cpu.scan(&self.offsets[vertex..vertex + 2]);
        for target in cpu.scan(self.row(vertex)) {
            visit(cpu, target.get() as usize);
        }
    }
}

/// The vertex with the highest score, under the number that the user knows it by.
fn top_vertex(plan: &Plan, scores: impl Iterator<Item = f64>) -> (u64, f64) {
    let best = scores.enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
    let (vertex, score) = best.unwrap_or_default();
    let label = plan.edges.as_ref().map(|list| list.labels[vertex]);
    (label.unwrap_or(vertex as u64), score)
}
