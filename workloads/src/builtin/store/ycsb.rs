//! YCSB-C: reads of whole rows, by Zipf's law.
//!
//! Popularity follows the order of loading, so popular rows share pages. Hashing the ranks would
//! make large pages alike and leave a tiering system nothing to find.

use rand_distr::{Distribution, Zipf};

use super::table::{BYTES_PER_ROW, Row, Table};
use super::{CHUNK, shard_items};
use crate::builtin::Error;
use crate::builtin::engine::{Cpu, Memory, U64, Word, mix, stream};
use crate::builtin::plan::{Outcome, Plan, verify};

/// YCSB's constant (Cooper et al., "Benchmarking Cloud Serving Systems with YCSB").
const SKEW: f64 = 0.99;
/// The standard work is one read for each so many bytes.
const BYTES_PER_READ: usize = 64;
const FIELDS: usize = size_of::<Row>() / size_of::<U64>();

/// Fields that sum to the key, so that every read can be checked.
fn fields_of(key: u64, seed: u64) -> [u64; FIELDS] {
    let noise = mix(key ^ mix(seed));
    let mut fields = std::array::from_fn(|at| noise.wrapping_mul(at as u64));
    fields[0] = fields.into_iter().fold(key, u64::wrapping_sub);
    fields
}

pub fn run(cpu: &mut impl Cpu, memory: &Memory, plan: &Plan) -> Result<Outcome, Error> {
    let (rows, threads) = (plan.items(BYTES_PER_ROW), cpu.threads());
    let tables = cpu.on_each_thread(|cpu, shard| {
        let own = shard_items(rows, shard, threads);
        let mut table = Table::new(memory, own.len())?;
        own.for_each(|key| table.insert(cpu, key as u64, &fields_of(key as u64, plan.seed)));
        Ok(table)
    });
    let tables = tables.into_iter().collect::<Result<Vec<_>, Error>>()?;

    let ranks = Zipf::new(rows as f64, SKEW).map_err(|_| Error::Wrong("it has no rows"))?;
    let reads = plan.scaled(plan.items(BYTES_PER_READ));
    let intact = cpu.timed(|cpu| {
        cpu.sum_chunks(0..reads, CHUNK, |cpu, chunk| {
            let mut rng = stream(plan.seed, chunk.start);
            let keys = chunk.map(|_| (ranks.sample(&mut rng) as usize).clamp(1, rows) - 1);
            keys.filter(|&key| {
                let row = tables[key % threads].read(cpu, key as u64);
                let sum = row.map(|row| row.iter().map(Word::get).fold(0, u64::wrapping_add));
                sum == Some(key as u64)
            })
            .count()
        })
    });
    verify(intact == reads, "a read did not return the loaded row")?;
    let result = format!("{intact} reads intact among {rows} rows");
    Ok(Outcome::new(reads, "reads", result))
}
