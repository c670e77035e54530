//! B-tree: a write-heavy phase of inserts in random order, then uniform lookups.

use rand::RngExt;

use super::tree::Tree;
use super::{CHUNK, shard_items};
use crate::builtin::Error;
use crate::builtin::engine::{Cpu, Memory, mix, stream};
use crate::builtin::plan::{Outcome, Plan, verify};

/// Random inserts leave nodes about 70% full.
const BYTES_PER_KEY: usize = 26;

pub fn run(cpu: &mut impl Cpu, memory: &Memory, plan: &Plan) -> Result<Outcome, Error> {
    let (items, threads) = (plan.items(BYTES_PER_KEY), cpu.threads());
    let salt = mix(plan.seed);
    let key_of = |item: usize| mix(item as u64 ^ salt);
    let trees = cpu.timed(|cpu| {
        cpu.on_each_thread(|cpu, shard| {
            let own = shard_items(items, shard, threads);
            let mut tree = Tree::new(memory, own.len())?;
            own.for_each(|item| tree.insert(cpu, key_of(item), item as u64));
            Ok(tree)
        })
    });
    let trees = trees.into_iter().collect::<Result<Vec<_>, Error>>()?;

    // Kanellis et al. make 750 million lookups among 600 million keys.
    let lookups = plan.scaled(items + items / 4);
    let found = cpu.timed(|cpu| {
        cpu.sum_chunks(0..lookups, CHUNK, |cpu, chunk| {
            let mut rng = stream(plan.seed, chunk.start);
            let wanted = chunk.map(|_| rng.random_range(0..items));
            wanted
                .filter(|&item| trees[item % threads].get(cpu, key_of(item)) == Some(item as u64))
                .count()
        })
    });
    verify(
        found == lookups,
        "a lookup did not return the inserted value",
    )?;
    let levels = trees.iter().map(Tree::levels).max().unwrap_or(0);
    let result = format!("{found} lookups found among {items} keys in {levels} levels");
    Ok(Outcome::new(items + lookups, "inserts and lookups", result))
}
