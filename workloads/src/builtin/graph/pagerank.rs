//! PageRank: each iteration streams through all edges and reads a small array at random.

use super::{CHUNK, EDGE_CHUNK, Graph, top_vertex};
use crate::builtin::Error;
use crate::builtin::engine::{Cpu, F32, Memory, Word};
use crate::builtin::plan::{Outcome, Plan, verify};

pub const BYTES_PER_VERTEX: usize = 2 * size_of::<F32>();
const ITERATIONS: usize = 8;
const DAMPING: f64 = 0.85;

/// One iteration. Leaves in `shares` what each vertex gave each neighbour, and returns what every
/// vertex got besides.
fn iterate(cpu: &mut impl Cpu, graph: &Graph, scores: &[F32], shares: &[F32]) -> f64 {
    let stranded = cpu.sum_chunks(0..scores.len(), EDGE_CHUNK, |cpu, vertices| {
        let mut stranded = 0.0;
        for vertex in vertices {
            let score = cpu.load(&scores[vertex]);
            match graph.degree(cpu, vertex) {
                0 => stranded += f64::from(score),
                degree => cpu.store(&shares[vertex], score / degree as f32),
            }
        }
        stranded
    });
    let base = (1.0 - DAMPING + DAMPING * stranded) / scores.len() as f64;
    cpu.for_chunks(0..scores.len(), CHUNK, |cpu, vertices| {
        for vertex in vertices {
            let mut pulled = 0.0;
            graph.for_neighbours(cpu, vertex, |cpu, neighbour| {
                pulled += f64::from(cpu.load(&shares[neighbour]));
            });
            cpu.store(&scores[vertex], (base + DAMPING * pulled) as f32);
        }
    });
    base
}

pub fn run(cpu: &mut impl Cpu, memory: &Memory, plan: &Plan) -> Result<Outcome, Error> {
    let graph = Graph::sorted(cpu, memory, plan)?;
    let vertices = graph.vertices();
    let (scores, shares) = (
        memory.array::<F32>(vertices)?,
        memory.array::<F32>(vertices)?,
    );
    let iterations = plan.scaled(ITERATIONS);
    let mut base = 0.0;
    cpu.timed(|cpu| {
        cpu.fill_together(scores, |_| 1.0 / vertices as f32);
        for _ in 0..iterations {
            base = iterate(cpu, &graph, scores, shares);
        }
    });

    let mut pushed = vec![base; vertices];
    for (vertex, share) in shares.iter().enumerate() {
        for neighbour in graph.adjacent(vertex) {
            pushed[neighbour] += DAMPING * f64::from(share.get());
        }
    }
    let scores = || scores.iter().map(|score| f64::from(score.get()));
    let agrees = scores()
        .zip(pushed)
        .all(|(pulled, pushed)| (pulled - pushed).abs() <= 1e-5 * pushed);
    verify(
        agrees,
        "pushing the last iteration gives other scores than pulling it",
    )?;
    verify(
        (scores().sum::<f64>() - 1.0).abs() < 1e-4,
        "the scores do not sum to 1",
    )?;
    let (top, score) = top_vertex(plan, scores());
    let result =
        format!("vertex {top} ranks first, with {score:.3e} after {iterations} iterations");
    Ok(Outcome::new(graph.edges() * iterations, "edges", result))
}
