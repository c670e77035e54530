//! The content of a sample record.

use perf_event::SampleFlag;
use tiertune_traces::Op;

use super::events::Meaning;
use crate::Observation;

/// With only these, every kernel lets the processor batch PEBS samples instead of interrupting.
pub const FIELDS: SampleFlag = SampleFlag::TID
    .union(SampleFlag::ADDR)
    .union(SampleFlag::DATA_SRC);

/// The process and access of a record, unless it is of no use for tiering.
pub fn decode(meaning: Meaning, record: &[u8]) -> Option<(u32, Observation)> {
    let ([_, address, source], _) = record.as_chunks::<8>().0.split_first_chunk()?;
    let pid = u32::from_ne_bytes(*record.first_chunk()?);
    let address = u64::from_ne_bytes(*address);
    let source = DataSource(u64::from_ne_bytes(*source));
    // The processor gave no address, or one of the kernel's.
    if address == 0 || address >> 63 == 1 {
        return None;
    }
    let op = match meaning {
        Meaning::Faults => Op::Unknown,
        // Intel does not say where a store went, so all of them count, as in HeMem.
        Meaning::Stores => Op::Write,
        Meaning::Loads | Meaning::Operations if source.is_cache_hit() => return None,
        Meaning::Loads => Op::Read,
        Meaning::Operations => source.op()?,
    };
    Some((pid, Observation::Sample { address, op }))
}

/// The kernel's `perf_mem_data_src`.
#[derive(Clone, Copy)]
struct DataSource(u64);

impl DataSource {
    fn op(self) -> Option<Op> {
        const LOAD: u64 = 0x2;
        const STORE: u64 = 0x4;
        match self.0 & (LOAD | STORE) {
            0 => None,
            LOAD => Some(Op::Read),
            _ => Some(Op::Write),
        }
    }

    fn is_cache_hit(self) -> bool {
        const HIT: u64 = 0x2;
        const MISS: u64 = 0x4;
        // L1, the fill buffer, L2, L3, and the caches of other sockets.
        const OLD_CACHE_LEVELS: u64 = 0x8 | 0x10 | 0x20 | 0x40 | 0x400 | 0x800;
        const OLD_RAM_LEVELS: u64 = 0x80 | 0x100 | 0x200;
        let old_level = self.0 >> 5 & 0x3fff;
        let names_a_cache = match self.0 >> 33 & 0xf {
            0 | 0xf => old_level & HIT != 0 && old_level & OLD_CACHE_LEVELS != 0,
            // L1 to L4, L2's miss buffer, any cache, and the fill buffer.
            level => matches!(level, 1..=5 | 0xb | 0xc),
        };
        // For one kind of load from remote RAM, Intel's driver says so only in the old field.
        names_a_cache && old_level & (MISS | OLD_RAM_LEVELS) == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn op(meaning: Meaning, address: u64, source: u64) -> Option<Op> {
        let record = [7u32.to_ne_bytes(), 8u32.to_ne_bytes()].concat();
        let record = [&record[..], &address.to_ne_bytes(), &source.to_ne_bytes()].concat();
        assert_eq!(decode(meaning, &record[..23]), None);
        match decode(meaning, &record)? {
            (7, Observation::Sample { address: seen, op }) if seen == address => Some(op),
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn only_accesses_that_may_have_reached_memory_count() {
        let source = |op: u64, old: u64, level: u64| op | old << 5 | level << 33;
        for (what, source, expected) in [
            ("L1 hit", source(2, 0x2 | 0x8, 1), None),
            ("L3 hit on an old kernel", source(2, 0x2 | 0x40, 0), None),
            ("L3 miss", source(2, 0x4 | 0x40, 3), Some(Op::Read)),
            ("local RAM", source(2, 0x2 | 0x80, 0xd), Some(Op::Read)),
            (
                "remote RAM, shared",
                source(2, 0x2 | 0x100, 3),
                Some(Op::Read),
            ),
            ("CXL", source(2, 0x1, 9), Some(Op::Read)),
            (
                "store to persistent memory",
                source(4, 0x1, 0xe),
                Some(Op::Write),
            ),
            ("no memory operation", source(1, 0x1, 0xf), None),
        ] {
            assert_eq!(op(Meaning::Operations, 4096, source), expected, "{what}");
        }
        let nothing_known = 0x1e_0508_0021;
        assert_eq!(op(Meaning::Loads, 4096, nothing_known), Some(Op::Read));
        assert_eq!(
            op(Meaning::Stores, 4096, source(4, 0x2 | 0x8, 1)),
            Some(Op::Write)
        );
        assert_eq!(op(Meaning::Loads, 0, nothing_known), None);
        assert_eq!(op(Meaning::Faults, u64::MAX, nothing_known), None);
    }
}
