//! Breadth-first search, level by level, for the benchmarks that build on it.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rand::RngExt;

use super::{Graph, Vertex};
use crate::builtin::engine::{Cpu, U32, stream};

pub const UNREACHED: u32 = u32::MAX;
/// Vertices of a level that a thread takes at a time.
pub const CHUNK: usize = 64;

/// Fills `queue` with the vertices that `root` reaches, and returns each level's part of it.
///
/// `expand` gets a vertex and its depth, and lists the neighbours that it is first to claim.
pub fn by_levels<C: Cpu>(
    cpu: &mut C,
    queue: &[U32],
    root: usize,
    expand: impl Fn(&mut C, usize, u32, &mut Vec<Vertex>) + Sync,
) -> Vec<Range<usize>> {
    cpu.store(&queue[0], root as Vertex);
    let tail = AtomicUsize::new(1);
    let mut levels = Vec::new();
    let mut level = 0..1;
    while !level.is_empty() {
        cpu.for_chunks(level.clone(), CHUNK, |cpu, chunk| {
            let mut claimed = Vec::new();
            for word in &queue[chunk] {
                let vertex = cpu.load(word) as usize;
                expand(cpu, vertex, levels.len() as u32, &mut claimed);
            }
            let start = tail.fetch_add(claimed.len(), Relaxed);
            cpu.fill(&queue[start..start + claimed.len()], |index| claimed[index]);
        });
        let next = level.end..tail.load(Relaxed);
        levels.push(std::mem::replace(&mut level, next));
    }
    levels
}

/// The root of the search with this number: a random vertex that has neighbours.
pub fn root(graph: &Graph, seed: u64, number: usize) -> usize {
    let start = stream(seed, number).random_range(0..graph.vertices());
    let mut candidates = (start..graph.vertices()).chain(0..start);
    candidates
        .find(|&vertex| !graph.row(vertex).is_empty())
        .unwrap_or(start)
}

/// The textbook search on one thread, to check against.
pub fn plain_depths(graph: &Graph, root: usize) -> Vec<u32> {
    let mut depths = vec![UNREACHED; graph.vertices()];
    depths[root] = 0;
    let mut queue = VecDeque::from([root as Vertex]);
    while let Some(vertex) = queue.pop_front() {
        for neighbour in graph.adjacent(vertex as usize) {
            if depths[neighbour] == UNREACHED {
                depths[neighbour] = depths[vertex as usize] + 1;
                queue.push_back(neighbour as Vertex);
            }
        }
    }
    depths
}
