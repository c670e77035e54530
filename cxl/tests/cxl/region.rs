use std::os::unix::fs::FileExt;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tiertune_cxl::drill::{Pattern, Writers};
use tiertune_cxl::{Device, Error, Flush, Overwrite, Region, Tier};
use tiertune_input::Bytes;

use crate::{FLAT_OUT, blank};

const CHUNK: Bytes = Bytes::kib(64);

fn region(device: &Device) -> Result<Region, Error> {
    Region::create(device, Bytes::mib(1), CHUNK, Overwrite::Refuse)
}

#[test]
fn a_chunk_on_the_device_is_the_device_and_one_in_dram_is_not() {
    let (file, device) = blank(Bytes::mib(2), Flush::Never);
    let region = region(&device).unwrap();
    let word = &region.words()[CHUNK.0 as usize / 8];
    let on_device = || {
        let mut bytes = [0; 8];
        let place = device.alignment().0 + CHUNK.0;
        file.as_file().read_exact_at(&mut bytes, place).unwrap();
        u64::from_ne_bytes(bytes)
    };
    word.store(1, Relaxed);
    assert_eq!(on_device(), 0);
    assert!(region.move_chunk(1, Tier::Device).unwrap());
    assert!(!region.move_chunk(1, Tier::Device).unwrap());
    word.fetch_add(1, Relaxed);
    assert_eq!(on_device(), 2);
    assert!(region.move_chunk(1, Tier::Dram).unwrap());
    word.fetch_add(1, Relaxed);
    assert_eq!((word.load(Relaxed), on_device()), (3, 2));
}

#[test]
fn caught_writes_decide_what_is_pulled_first() {
    let (_file, device) = blank(Bytes::mib(2), Flush::Never);
    let region = region(&device).unwrap();
    let only_hot = Pattern {
        hot_share: 1.0,
        ..FLAT_OUT
    };
    let writers = Writers::new(&region, only_hot, 2);
    let (all, hot) = (Vec::from_iter(0..16), [7, 8]);
    let started = Instant::now();
    let move_until_caught = || {
        while hot.iter().any(|&chunk| region.hints()[chunk] == 0) {
            assert!(started.elapsed() < Duration::from_secs(120));
            region.move_chunks(&hot, Tier::Device, 1)?;
            region.move_chunks(&hot, Tier::Dram, 1)?;
        }
        region.move_chunks(&all, Tier::Device, 1)
    };
    writers.run_during(&region, move_until_caught).unwrap();

    assert_eq!(region.pull(2, 1).unwrap(), Bytes::kib(128));
    let tiers = region.tiers();
    let in_dram = all.into_iter().filter(|&chunk| tiers[chunk] == Tier::Dram);
    assert_eq!(Vec::from_iter(in_dram), hot);
    writers.verify(&region).unwrap();
}

#[test]
fn the_check_notices_one_lost_write() {
    let (_file, device) = blank(Bytes::mib(2), Flush::Never);
    let region = region(&device).unwrap();
    let writers = Writers::new(&region, FLAT_OUT, 1);
    region.words()[12_345].fetch_sub(1, Relaxed);
    assert!(matches!(writers.verify(&region), Err(Error::LostWrites(1))));
}

#[test]
fn a_device_has_one_region_at_a_time() {
    let (_file, device) = blank(Bytes::mib(2), Flush::Never);
    let first = region(&device).unwrap();
    first.words()[0].store(5, Relaxed);
    first.move_chunk(0, Tier::Device).unwrap();
    assert!(matches!(region(&device), Err(Error::Occupied { .. })));
    drop(first);
    assert_eq!(region(&device).unwrap().words()[0].load(Relaxed), 0);
}

#[test]
fn sizes_that_cannot_be_mapped_are_refused() {
    let (_file, device) = blank(Bytes::mib(2), Flush::Never);
    let cases = [
        (0, 65_536, "whole chunks"),
        (65_537, 65_536, "whole chunks"),
        (u64::MAX, 65_536, "whole chunks"),
        (65_536, 0, "power of two"),
        (65_536, 512, "alignment"),
        (2 << 20, 65_536, "room for"),
    ];
    for (size, chunk, words) in cases {
        let refusal = Region::create(&device, Bytes(size), Bytes(chunk), Overwrite::Refuse);
        let message = refusal.err().unwrap().to_string();
        assert!(message.contains(words), "{message}");
    }
    assert!(
        region(&device)
            .unwrap()
            .move_chunk(16, Tier::Device)
            .is_err()
    );
}
