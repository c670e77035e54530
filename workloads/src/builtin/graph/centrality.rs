//! Betweenness centrality from a few sources (Brandes, "A Faster Algorithm for Betweenness
//! Centrality").

use super::search::{self, UNREACHED};
use super::{Graph, Vertex, top_vertex};
use crate::builtin::Error;
use crate::builtin::engine::{Cpu, F32, F64, Memory, U32, Word};
use crate::builtin::plan::{Outcome, Plan, verify};

pub const BYTES_PER_VERTEX: usize = 2 * size_of::<U32>() + 2 * size_of::<F64>() + size_of::<F32>();
const SOURCES: usize = 4;

struct Brandes<'m> {
    graph: Graph<'m>,
    depths: &'m [U32],
    queue: &'m [U32],
    /// The number of shortest paths from the source.
    paths: &'m [F64],
    /// How much each of those paths is worth to the vertices on it.
    credits: &'m [F64],
    scores: &'m [F32],
}

impl Brandes<'_> {
    /// Adds the source's part to the scores, and returns the sum of that part.
    ///
    /// Each vertex pulls from its neighbours, so no two threads add to the same number.
    fn add_source(&self, cpu: &mut impl Cpu, source: usize) -> f64 {
        cpu.fill_together(self.depths, |_| UNREACHED);
        cpu.store(&self.depths[source], 0);
        let levels = search::by_levels(cpu, self.queue, source, |cpu, vertex, depth, claimed| {
            let mut paths = if depth == 0 { 1.0 } else { 0.0 };
            self.graph.for_neighbours(cpu, vertex, |cpu, neighbour| {
                let seen = cpu.load(&self.depths[neighbour]);
                if seen < depth {
                    paths += cpu.load(&self.paths[neighbour]);
                } else if seen == UNREACHED && cpu.replace(&self.depths[neighbour], seen, depth + 1)
                {
                    claimed.push(neighbour as Vertex);
                }
            });
            cpu.store(&self.paths[vertex], paths);
        });
        let mut total = 0.0;
        for (depth, level) in levels.into_iter().enumerate().skip(1).rev() {
            total += cpu.sum_chunks(level, search::CHUNK, |cpu, chunk| {
                let vertices = cpu.scan(&self.queue[chunk]).iter();
                vertices
                    .map(|vertex| self.settle(cpu, vertex.get() as usize, depth))
                    .sum::<f64>()
            });
        }
        total
    }

    /// The source's dependency on a vertex whose successors are settled.
    fn settle(&self, cpu: &mut impl Cpu, vertex: usize, depth: usize) -> f64 {
        let mut credit = 0.0;
        self.graph.for_neighbours(cpu, vertex, |cpu, neighbour| {
            if cpu.load(&self.depths[neighbour]) as usize == depth + 1 {
                credit += cpu.load(&self.credits[neighbour]);
            }
        });
        let paths = cpu.load(&self.paths[vertex]);
        let dependency = paths * credit;
        cpu.store(&self.credits[vertex], (1.0 + dependency) / paths);
        let score = cpu.load(&self.scores[vertex]);
        cpu.store(&self.scores[vertex], score + dependency as f32);
        dependency
    }
}

pub fn run(cpu: &mut impl Cpu, memory: &Memory, plan: &Plan) -> Result<Outcome, Error> {
    let graph = Graph::sorted(cpu, memory, plan)?;
    let (vertices, edges) = (graph.vertices(), graph.edges());
    let brandes = Brandes {
        graph,
        depths: memory.array(vertices)?,
        queue: memory.array(vertices)?,
        paths: memory.array(vertices)?,
        credits: memory.array(vertices)?,
        scores: memory.array(vertices)?,
    };
    let sources = plan.scaled(SOURCES).min(vertices);
    let (mut source, mut total) = (0, 0.0);
    cpu.timed(|cpu| {
        for number in 0..sources {
            // With work enough for every vertex, the centrality is exact.
            source = if sources == vertices {
                number
            } else {
                search::root(&brandes.graph, plan.seed, number)
            };
            total = brandes.add_source(cpu, source);
        }
    });

    // Every shortest path to a vertex at depth d passes d - 1 others.
    let depths = search::plain_depths(&brandes.graph, source).into_iter();
    let reached = depths.filter(|&depth| depth != UNREACHED);
    let expected: f64 = reached
        .map(|depth| f64::from(depth.saturating_sub(1)))
        .sum();
    let agrees = (total - expected).abs() <= 1e-6 * expected;
    verify(
        agrees,
        "the last source's dependencies do not add up to its distances",
    )?;
    let (top, score) = top_vertex(plan, brandes.scores.iter().map(|score| score.get().into()));
    let result =
        format!("vertex {top} is the most central, with {score:.1} from {sources} sources");
    Ok(Outcome::new(edges * sources, "edges", result))
}
