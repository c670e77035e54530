//! The knobs of a migration. Each is a flag of `tiertune cxl migrate`.

use tiertune_cxl::channel::Ring;
use tiertune_cxl::drill::Plan;
use tiertune_input::Bytes;
use tiertune_search::{Config, Domain, Knob, Space, SpaceError};

const KIB: &str = "KiB";

/// Every chunk size that some device and some size of memory allow.
pub fn chunk_sizes() -> impl Iterator<Item = Bytes> {
    (6..=20).map(|power| Bytes::kib(1 << power))
}

fn in_kib(size: Bytes) -> i64 {
    (size.0 >> 10) as i64
}

/// `chunks` are the sizes on offer, smallest first.
pub fn space(max_shared_share: f64, chunks: &[Bytes]) -> Result<Space, SpaceError> {
    let default = in_kib(Plan::DEFAULT_CHUNK_SIZE);
    let chunks: Vec<i64> = chunks.iter().copied().map(in_kib).collect();
    let nearest = chunks
        .iter()
        .copied()
        .min_by_key(|size| size.abs_diff(default));
    let chunk_size = match chunks[..] {
        [only] => Knob::new("chunk_size", Domain::Pinned(only.into()), only),
        _ => Knob::choice("chunk_size", chunks, nearest.unwrap_or(default)),
    };
    let shared_share = if max_shared_share > 0.0 {
        Knob::float("shared_share", 0.0, max_shared_share, 0.0).step(max_shared_share / 8.0)
    } else {
        Knob::new("shared_share", Domain::Pinned(0.0.into()), 0.0)
    };
    let slot_sizes = (2..=10).map(|power| 1_i64 << power);
    let knobs = vec![
        Knob::choice("method", ["single-copy", "pre-copy"], "single-copy")
            .help("How the memory in DRAM gets across"),
        shared_share.help("Share of the memory that lives on the device, and is never copied"),
        chunk_size
            .unit(KIB)
            .help("Unit in which memory moves; a writer waits for a whole chunk"),
        Knob::int("copy_threads", 1, 16, 1)
            .log()
            .help("Threads that move chunks, in single-copy"),
        Knob::int("slots", 1, 128, Ring::DEFAULT_SLOTS as i64)
            .log()
            .help("Slots in the channel's ring, which carries the pages in pre-copy"),
        Knob::choice("slot_size", slot_sizes, in_kib(Ring::DEFAULT_SLOT_SIZE))
            .unit(KIB)
            .help("Size of each slot's buffer"),
    ];
    Space::new(knobs, Vec::new())?
        .when("copy_threads", "method == 'single-copy'")?
        .when("slots", "method == 'pre-copy'")?
        .when("slot_size", "method == 'pre-copy'")
}

/// The flag that puts a knob's value into effect.
pub fn flag(knob: &Knob, config: &Config) -> Option<String> {
    let (name, value) = (knob.name.replace('_', "-"), config.get(&knob.name)?);
    Some(format!("--{name}={value}{}", knob.unit))
}
