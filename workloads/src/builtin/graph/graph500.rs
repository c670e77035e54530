//! Graph500's two kernels: building the graph from a list of edges, then breadth-first searches.

use super::search::{self, UNREACHED};
use super::{EDGE_CHUNK, Graph, Source, Vertex};
use crate::builtin::Error;
use crate::builtin::engine::{Cpu, Memory, U32, Word};
use crate::builtin::plan::{Outcome, Plan, verify};

pub const BYTES_PER_VERTEX: usize = 2 * size_of::<U32>();
/// The list of edges stays in memory.
pub const BYTES_PER_EDGE: usize = 2 * size_of::<U32>();
const SEARCHES: usize = 8;

pub fn run(cpu: &mut impl Cpu, memory: &Memory, plan: &Plan) -> Result<Outcome, Error> {
    let source = Source::of(plan);
    let (vertices, edges) = source.counts();
    let list = memory.rows::<U32, 2>(edges)?;
    cpu.for_chunks(0..edges, EDGE_CHUNK, |cpu, chunk| {
        for index in chunk {
            let ends = source.edge(index);
            cpu.fill(&list[index], |end| ends[end]);
        }
    });
    let graph = cpu.timed(|cpu| {
        Graph::build(cpu, memory, (vertices, edges), |cpu, index| {
            let ends = cpu.scan(&list[index]);
            [ends[0].get(), ends[1].get()]
        })
    })?;

    let (parents, queue) = (memory.array::<U32>(vertices)?, memory.array(vertices)?);
    let searches = plan.scaled(SEARCHES);
    let (mut root, mut levels) = (0, Vec::new());
    cpu.timed(|cpu| {
        for number in 0..searches {
            root = search::root(&graph, plan.seed, number);
            cpu.fill_together(parents, |_| UNREACHED);
            cpu.store(&parents[root], root as Vertex);
            levels = search::by_levels(cpu, queue, root, |cpu, vertex, _, claimed| {
                graph.for_neighbours(cpu, vertex, |cpu, neighbour| {
                    let parent = &parents[neighbour];
                    if cpu.load(parent) == UNREACHED
                        && cpu.replace(parent, UNREACHED, vertex as Vertex)
                    {
                        claimed.push(neighbour as Vertex);
                    }
                });
            });
        }
    });

    // Checking between searches would disturb the placement, so only the last is checked.
    let depths = search::plain_depths(&graph, root);
    let is_tree = (0..vertices).all(|vertex| match (depths[vertex], parents[vertex].get()) {
        (UNREACHED, parent) => parent == UNREACHED,
        (0, parent) => parent as usize == root,
        (depth, parent) => graph
            .adjacent(vertex)
            .any(|other| other == parent as usize && depths[other] == depth - 1),
    });
    verify(is_tree, "the last search is not a tree of shortest paths")?;
    let reached = levels.last().map_or(0, |level| level.end);
    let result = format!(
        "the last search reached {reached} of {vertices} vertices in {} levels",
        levels.len()
    );
    Ok(Outcome::new(graph.edges() * searches, "edges", result))
}
