//! The physical addresses of a node that are not held.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use tiertune_probes::pages::page_size;

use super::pieces::Piece;

/// Each range costs DAMON a region that it can never merge.
const MAX_RANGES: usize = 16;
const FRAME_MASK: u64 = (1 << 55) - 1;
const ENTRIES_PER_READ: usize = 1 << 16;

/// Where the pieces lie, in no order.
pub fn physical(pieces: &[Piece]) -> io::Result<Vec<Range<u64>>> {
    let pagemap = File::open("/proc/self/pagemap")?;
    let page = page_size();
    let mut runs: Vec<Range<u64>> = Vec::new();
    for part in (pieces.iter()).flat_map(|piece| piece.chunks(ENTRIES_PER_READ * page as usize)) {
        let mut entries = vec![0; part.len() / page as usize * 8];
        pagemap.read_exact_at(&mut entries, part.as_ptr() as u64 / page * 8)?;
        for entry in entries.as_chunks().0 {
            let start = (u64::from_ne_bytes(*entry) & FRAME_MASK).saturating_mul(page);
            let end = start.saturating_add(page);
            match runs.last_mut() {
                Some(run) if run.end == start => run.end = end,
                Some(run) if run.start == end => run.start = start,
                _ => runs.push(start..end),
            }
        }
    }
    Ok(runs)
}

/// `ram` without `held`, ascending. To keep the ranges few, the smallest held runs stay in them.
pub fn without(ram: &[Range<u64>], mut held: Vec<Range<u64>>) -> Vec<Range<u64>> {
    held.sort_unstable_by_key(|run| run.start);
    held.dedup_by(|next, run| {
        let touch = next.start <= run.end;
        if touch {
            run.end = run.end.max(next.end);
        }
        touch
    });
    held.sort_unstable_by_key(|run| std::cmp::Reverse(run.end - run.start));
    held.truncate(MAX_RANGES - 1);

    let mut left = ram.to_vec();
    for run in held {
        let parts = left.into_iter().flat_map(|range| {
            [
                range.start..range.end.min(run.start),
                range.start.max(run.end)..range.end,
            ]
        });
        left = parts.filter(|part| !part.is_empty()).collect();
    }
    left
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn held_runs_are_cut_out_and_the_smallest_stay_when_there_are_many() {
        let ram = [0..100, 200..100_000];
        let held = vec![250..300, 50..60, 60..100, 200..250];
        assert_eq!(without(&ram, held), [0..50, 300..100_000]);

        let scattered = (1..90).map(|n| n * 1000..n * 1000 + n).collect();
        let left = without(&ram, scattered);
        assert_eq!(left.len(), MAX_RANGES + 1);
        assert_eq!(left[1], 200..75_000);
        assert_eq!(left.last(), Some(&(89_089..100_000)));
    }
}
