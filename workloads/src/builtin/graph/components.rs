//! Connected components by hooking and compressing (Shiloach and Vishkin).

use super::{CHUNK, EDGE_CHUNK, Graph, Vertex};
use crate::builtin::Error;
use crate::builtin::engine::{Cpu, Memory, U32, Word};
use crate::builtin::plan::{Outcome, Plan, verify};

pub const BYTES_PER_VERTEX: usize = size_of::<U32>();
const REPEATS: usize = 3;

/// Labels each vertex with the lowest vertex of its component.
///
/// Labels only ever point lower, so a hook that another thread overwrites costs one more round.
fn label(cpu: &mut impl Cpu, graph: &Graph, labels: &[U32]) {
    cpu.fill_together(labels, |vertex| vertex as Vertex);
    loop {
        let hooks = cpu.sum_chunks(0..labels.len(), CHUNK, |cpu, vertices| {
            let mut hooks = 0usize;
            for vertex in vertices {
                graph.for_neighbours(cpu, vertex, |cpu, neighbour| {
                    let (own, other) = (cpu.load(&labels[vertex]), cpu.load(&labels[neighbour]));
                    let high = own.max(other);
                    if own != other && cpu.load(&labels[high as usize]) == high {
                        cpu.store(&labels[high as usize], own.min(other));
                        hooks += 1;
                    }
                });
            }
            hooks
        });
        if hooks == 0 {
            return;
        }
        cpu.for_chunks(0..labels.len(), EDGE_CHUNK, |cpu, vertices| {
            for word in &labels[vertices] {
                let mut label = cpu.load(word);
                while cpu.load(&labels[label as usize]) != label {
                    label = labels[label as usize].get();
                    cpu.store(word, label);
                }
            }
        });
    }
}

/// The same labels by flooding from each vertex in turn.
fn plain_labels(graph: &Graph) -> Vec<Vertex> {
    let mut labels = vec![Vertex::MAX; graph.vertices()];
    let mut stack = Vec::new();
    for lowest in 0..graph.vertices() as Vertex {
        let mut claim = |vertex: usize| {
            let unclaimed = labels[vertex] == Vertex::MAX;
            labels[vertex] = labels[vertex].min(lowest);
            unclaimed.then_some(vertex as Vertex)
        };
        stack.extend(claim(lowest as usize));
        while let Some(vertex) = stack.pop() {
            stack.extend(graph.adjacent(vertex as usize).filter_map(&mut claim));
        }
    }
    labels
}

pub fn run(cpu: &mut impl Cpu, memory: &Memory, plan: &Plan) -> Result<Outcome, Error> {
    let graph = Graph::sorted(cpu, memory, plan)?;
    let labels = memory.array::<U32>(graph.vertices())?;
    let repeats = plan.scaled(REPEATS);
    cpu.timed(|cpu| (0..repeats).for_each(|_| label(cpu, &graph, labels)));

    let agrees = labels.iter().map(Word::get).eq(plain_labels(&graph));
    verify(agrees, "the components differ from those of a flood fill")?;
    let count = (0..)
        .zip(labels)
        .filter(|(vertex, label)| label.get() == *vertex)
        .count();
    let result = format!("{count} components among {} vertices", labels.len());
    Ok(Outcome::new(graph.edges() * repeats, "edges", result))
}
