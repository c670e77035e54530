//! An in-memory index and key-value store, and the benchmarks that use them.

pub mod btree;
mod table;
pub mod tpcc;
mod tree;
pub mod ycsb;

/// Requests that a thread takes at a time.
const CHUNK: usize = 1024;

/// One shard for each thread, so that inserts need no locks. Item `i` is in shard `i % threads`.
fn shard_items(items: usize, shard: usize, threads: usize) -> impl ExactSizeIterator<Item = usize> {
    (shard..items).step_by(threads)
}
