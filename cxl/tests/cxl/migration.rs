use std::thread;
use std::time::{Duration, Instant};

use tempfile::NamedTempFile;
use tiertune_cxl::channel::{Receiver, Ring, Sender};
use tiertune_cxl::drill::{self, Writers};
use tiertune_cxl::migration::{Arrival, Departure, HandOverError, Method};
use tiertune_cxl::{Device, Error, Flush, Overwrite, Region, Tier};
use tiertune_input::Bytes;

use crate::{FLAT_OUT, FLUSHES, PATIENT, blank, connect};

const METHODS: [Method; 2] = [Method::SingleCopy, Method::PreCopy];
const CHUNKS: usize = 32;
const CHUNK: Bytes = Bytes::kib(64);

/// A program at the source, and a channel to its destination.
struct Scene {
    _file: NamedTempFile,
    memory: Device,
    region: Region,
    writers: Writers,
    sender: Sender,
    receiver: Receiver,
}

fn scene(flush: Flush) -> Scene {
    let (file, device) = blank(Bytes::mib(4), flush);
    let (memory, channel) = drill::split(&device).unwrap();
    let size = Bytes(CHUNK.0 * CHUNKS as u64);
    let region = Region::create(&memory, size, CHUNK, Overwrite::Refuse).unwrap();
    let (sender, receiver) = connect(&channel, Ring::fit(&channel, None, None).unwrap(), PATIENT);
    Scene {
        _file: file,
        writers: Writers::new(&region, FLAT_OUT, 3),
        memory,
        region,
        sender,
        receiver,
    }
}

/// Moves chunks to and fro on two threads, at least `least` times and until writes were caught.
fn churn(region: &Region, least: u64) -> Result<(), Error> {
    let caught = || region.hints().iter().sum::<u32>();
    let (started, caught_before) = (Instant::now(), caught());
    let (mut moves, mut stride) = (0, 1);
    while moves < least || caught() == caught_before {
        assert!(started.elapsed() < Duration::from_secs(300));
        for to in [Tier::Device, Tier::Dram] {
            stride = stride % 3 + 1;
            let chunks = Vec::from_iter((0..CHUNKS).step_by(stride));
            moves += region.move_chunks(&chunks, to, 2)?.0 / CHUNK.0;
        }
    }
    Ok(())
}

#[test]
fn every_counter_is_exact_after_thousands_of_moves_and_a_migration() {
    for (method, &flush) in METHODS.into_iter().zip(FLUSHES.iter().rev().cycle()) {
        let Scene {
            _file,
            memory,
            region,
            writers,
            sender,
            mut receiver,
        } = scene(flush);
        let destination = thread::spawn(move || {
            let Arrival { region, state, .. } = Arrival::receive(&memory, &mut receiver)?;
            receiver.confirm();
            let writers: Writers = serde_json::from_slice(&state).unwrap();
            let brought = region.hints();
            writers.run_during(&region, || {
                region.pull(CHUNKS, 2).and_then(|_| churn(&region, 500))
            })?;
            writers.verify(&region).map(|updates| (updates, brought))
        });

        let mut in_dram = 0;
        let departure = writers.run_during(&region, || {
            churn(&region, 2000)?;
            region.move_chunks(&[0, 1, 9], Tier::Device, 1)?;
            region.move_chunks(&[2, 3, 8], Tier::Dram, 1)?;
            in_dram = region
                .tiers()
                .into_iter()
                .filter(|&tier| tier == Tier::Dram)
                .count();
            Departure::copy(&region, sender, method, 2)
        });
        let (state, hints) = (serde_json::to_vec(&writers).unwrap(), region.hints());
        let report = departure.unwrap().hand_over(region, &state).ok().unwrap();

        let (updates, brought) = destination.join().unwrap().unwrap();
        assert!(updates > writers.updates() && writers.updates() > 0);
        assert_eq!(brought, hints);
        let resident = Bytes(in_dram as u64 * CHUNK.0);
        match method {
            Method::SingleCopy => assert_eq!((report.copied, report.rounds), (resident, 1)),
            Method::PreCopy => assert!(report.copied >= resident && report.rounds > 1),
        }
    }
}

#[test]
fn the_source_carries_on_if_the_destination_goes_during_the_copy() {
    for method in METHODS {
        let Scene {
            _file,
            region,
            writers,
            sender,
            receiver,
            ..
        } = scene(Flush::Never);
        drop(receiver);
        let failed = writers.run_during(&region, || Departure::copy(&region, sender, method, 1));
        assert!(matches!(failed, Err(Error::PeerLeft(_))));
        writers.run_during(&region, || churn(&region, 50)).unwrap();
        writers.verify(&region).unwrap();
    }
}

#[test]
fn the_source_keeps_the_memory_if_the_destination_goes_during_the_pause() {
    let Scene {
        _file,
        memory,
        region,
        writers,
        sender,
        mut receiver,
    } = scene(Flush::Never);
    // The opening takes one slot and the ping another; the third is the pause.
    let destination = thread::spawn(move || {
        for _ in 0..3 {
            receiver.read(usize::MAX).unwrap();
        }
    });
    let copy = || Departure::copy(&region, sender, Method::SingleCopy, 1);
    let departure = writers.run_during(&region, copy).unwrap();
    assert!(matches!(
        region.move_chunk(0, Tier::Dram),
        Err(Error::Migrating)
    ));
    let Err(HandOverError::Kept(region, _)) = departure.hand_over(region, b"state") else {
        panic!("the source gave the memory up");
    };
    destination.join().unwrap();
    assert!(Region::check_free(&memory, Overwrite::Refuse).is_err());
    writers.run_during(&region, || churn(&region, 50)).unwrap();
    writers.verify(&region).unwrap();
}

#[test]
fn the_destination_gets_nothing_if_the_source_calls_it_off() {
    for method in METHODS {
        let Scene {
            _file,
            memory,
            region,
            writers,
            sender,
            mut receiver,
        } = scene(Flush::Never);
        let device = memory.clone();
        let destination = thread::spawn(move || Arrival::receive(&device, &mut receiver).err());
        let copy = || Departure::copy(&region, sender, method, 1).map(drop);
        writers.run_during(&region, copy).unwrap();
        assert!(matches!(
            destination.join().unwrap(),
            Some(Error::PeerLeft(_))
        ));
        assert!(Region::check_free(&memory, Overwrite::Refuse).is_err());
        writers.run_during(&region, || churn(&region, 50)).unwrap();
        writers.verify(&region).unwrap();
    }
}

#[test]
fn the_source_never_resumes_once_the_destination_may_have() {
    let Scene {
        _file,
        memory,
        region,
        sender,
        mut receiver,
        ..
    } = scene(Flush::Never);
    let destination =
        thread::spawn(move || Arrival::receive(&memory, &mut receiver).unwrap().state);
    let departure = Departure::copy(&region, sender, Method::SingleCopy, 1).unwrap();
    let unconfirmed = departure.hand_over(region, b"state");
    assert!(matches!(unconfirmed, Err(HandOverError::Gone(_))));
    assert_eq!(destination.join().unwrap(), b"state");
}

#[test]
fn a_plain_stream_is_not_taken_for_a_migration() {
    let Scene {
        _file,
        memory,
        mut sender,
        mut receiver,
        ..
    } = scene(Flush::Never);
    sender.write(b"some other stream").unwrap();
    sender.flush();
    let refusal = Arrival::receive(&memory, &mut receiver);
    assert!(matches!(refusal, Err(Error::NotAMigration)));
}
