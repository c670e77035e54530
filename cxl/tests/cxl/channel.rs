use std::os::unix::fs::FileExt;
use std::time::Duration;
use std::{fs, thread};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tiertune_cxl::channel::{Options, Receiver, Ring, Role, Sender};
use tiertune_cxl::{Device, Error, Flush, Overwrite};
use tiertune_input::Bytes;

use crate::{FLUSHES, PATIENT, blank, connect};

const HASTY: Options = Options {
    wait: Duration::from_millis(100),
    ..PATIENT
};

fn small_ring() -> Ring {
    Ring::new(4, Bytes(64)).unwrap()
}

fn read_all(mut receiver: Receiver) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    while let Some(piece) = receiver.read(1000)? {
        bytes.extend(piece);
    }
    receiver.confirm();
    Ok(bytes)
}

fn carry(device: &Device, ring: Ring, writes: &[(Vec<u8>, bool)]) -> Vec<u8> {
    let (mut sender, receiver) = connect(device, ring, PATIENT);
    let reader = thread::spawn(|| read_all(receiver));
    for (bytes, flush) in writes {
        sender.write(bytes).unwrap();
        if *flush {
            sender.flush();
        }
    }
    sender.finish().unwrap();
    reader.join().unwrap().unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_ring_carries_any_writes_over_what_an_earlier_stream_left(
        slots in 1..9_u64,
        lines in 1..9_u64,
        flush in prop::sample::select(FLUSHES),
        writes in vec((vec(any::<u8>(), 0..700), any::<bool>()), 0..8),
    ) {
        let (_file, device) = blank(Bytes::kib(64), flush);
        carry(&device, small_ring(), &[(vec![9; 500], false)]);
        let received = carry(&device, Ring::new(slots, Bytes(64 * lines)).unwrap(), &writes);
        let sent: Vec<u8> = writes.into_iter().flat_map(|(bytes, _)| bytes).collect();
        prop_assert_eq!(received, sent);
    }
}

#[test]
fn damage_to_any_word_in_use_gives_an_error_or_the_exact_stream() {
    let header = [0, 8].into_iter();
    let blocks = [512, 1024]
        .into_iter()
        .flat_map(|block| [0, 8, 16, 24, 32, 40, 128].map(|word| block + word));
    let ring = [4096, 4104, 4112, 4160, 4168, 4176, 8192, 8256];
    let stream: Vec<u8> = (0..=255).cycle().take(2000).collect();
    let mut errors = 0;
    for offset in header.chain(blocks).chain(ring) {
        for value in [0, 3, u64::MAX] {
            let (file, device) = blank(Bytes::kib(64), Flush::Never);
            let (mut sender, receiver) = connect(&device, small_ring(), PATIENT);
            sender.write(&stream[..128]).unwrap();
            file.as_file()
                .write_all_at(&value.to_le_bytes(), offset)
                .unwrap();
            let reader = thread::spawn(|| read_all(receiver));
            let sent = sender.write(&stream[128..]).and_then(|()| sender.finish());
            match reader.join().unwrap() {
                Ok(received) => assert_eq!(received, stream, "{value} at {offset}"),
                Err(_) => {
                    assert!(sent.is_err(), "{value} at {offset}");
                    errors += 1;
                }
            }
        }
    }
    assert!(errors >= ring.len() * 2, "only {errors} were noticed");
}

#[test]
fn a_finished_stream_is_not_delivered_again() {
    let (_file, device) = blank(Bytes::kib(64), Flush::Never);
    carry(&device, small_ring(), &[(b"once".to_vec(), true)]);
    let again = Receiver::connect(&device, HASTY).err();
    assert!(matches!(
        again,
        Some(Error::NoPeer {
            peer: Role::Sender,
            ..
        })
    ));
}

#[test]
fn an_end_that_leaves_early_fails_the_other() {
    let (_file, device) = blank(Bytes::kib(64), Flush::Never);
    let (mut sender, receiver) = connect(&device, small_ring(), PATIENT);
    sender.write(&[1; 128]).unwrap();
    drop(sender);
    assert!(matches!(
        read_all(receiver),
        Err(Error::PeerLeft(Role::Sender))
    ));

    let (sender, receiver) = connect(&device, small_ring(), PATIENT);
    drop(receiver);
    assert!(matches!(
        sender.finish(),
        Err(Error::PeerLeft(Role::Receiver))
    ));
}

#[test]
fn a_second_sender_is_refused() {
    let (_file, device) = blank(Bytes::kib(64), Flush::Never);
    let _ends = connect(&device, small_ring(), PATIENT);
    let second = Sender::connect(&device, small_ring(), HASTY).err();
    assert!(matches!(second, Some(Error::Busy { .. })));
}

#[test]
fn one_foreign_byte_anywhere_keeps_the_device_untouched_until_forced() {
    for offset in [0, 9, 4095, 4096, (1 << 20) - 1] {
        let (file, device) = blank(Bytes::mib(1), Flush::Never);
        file.as_file().write_all_at(b"x", offset).unwrap();
        let before = fs::read(file.path()).unwrap();
        let sender = Sender::connect(&device, small_ring(), HASTY).err();
        for refusal in [sender, Receiver::connect(&device, HASTY).err()] {
            assert!(matches!(refusal, Some(Error::Occupied { .. })), "{offset}");
        }
        assert!(fs::read(file.path()).unwrap() == before);

        let overwrite = Overwrite::Force;
        connect(
            &device,
            small_ring(),
            Options {
                overwrite,
                ..PATIENT
            },
        );
    }
}

/// Two hosts may run different builds, so a change here needs a new mark.
#[test]
fn the_layout_is_that_of_version_1() {
    let (file, device) = blank(Bytes::kib(64), Flush::Never);
    carry(&device, small_ring(), &[(b"hello".to_vec(), true)]);
    let bytes = fs::read(file.path()).unwrap();
    let word = |at: usize| u64::from_le_bytes(bytes[at..at + 8].try_into().unwrap());
    assert_eq!(&bytes[..8], b"ttchan01");
    let offsets = [8, 544, 552, 640, 1152, 4096, 4104, 4160, 4168];
    assert_eq!(offsets.map(word), [65_536, 4, 64, 2, 2, 8192, 5, 8256, 0]);
    assert_eq!(&bytes[8192..8197], b"hello");
    let checksum = crc32fast::hash(b"hello\0\0\0\0\0\0\0\0");
    assert_eq!(word(4112), word(512) ^ word(1024) ^ u64::from(checksum));
}
