//! The file of `tiertune record`: its stored form, cuts and damage.
#![cfg(test)]

use std::io::Cursor;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tiertune_traces::recording::{Header, Writer};
use tiertune_traces::{Op, Options, Record, Trace, TraceError};

const VERSION_1: &[u8] = include_bytes!("fixtures/tiertune.v1");

fn writer() -> Writer<Vec<u8>> {
    let header = Header {
        probe: "pebs".into(),
        period: 5000.0,
        page_size: 4096,
    };
    Writer::new(Vec::new(), &header).unwrap()
}

fn open(file: &[u8]) -> Result<Trace, TraceError> {
    Trace::from_reader(Cursor::new(file.to_vec()), "t", &Options::default())
}

/// The records and the warnings.
fn read(file: &[u8]) -> Result<(Vec<Record>, Vec<String>), TraceError> {
    let (mut trace, mut all) = (open(file)?, Vec::new());
    while let Some(records) = trace.next_records()? {
        all.extend_from_slice(records);
    }
    Ok((all, trace.warnings()))
}

fn random_recording() -> (Vec<Record>, Vec<u8>) {
    let (mut rng, mut writer) = (Pcg64Mcg::seed_from_u64(1), writer());
    let mut draw = |_| {
        let mut number = || rng.random::<u64>() >> rng.random_range(0..64);
        let (time, address, length) = (number(), number(), number());
        let op = [Op::Read, Op::Write, Op::Unknown][rng.random_range(0..3)];
        let weight = f32::from(rng.random_range(0..3u8));
        writer.range(time, address, length, op, weight).unwrap();
        Record {
            time,
            length,
            weight,
            ..Record::at(address, op)
        }
    };
    ((0..5000).map(&mut draw).collect(), writer.finish().unwrap())
}

#[test]
fn version_1_is_written_and_read_as_stored() {
    let mut writer = writer();
    writer.set_process(71);
    writer.access(100, 0x1010, Op::Read).unwrap();
    writer.access(150, 0x2020, Op::Write).unwrap();
    writer.range(200, 0x1000, 4096, Op::Read, 2.5).unwrap();
    assert_eq!(writer.finish().unwrap(), VERSION_1);
    let profile = open(VERSION_1).unwrap().profile().unwrap();
    assert_eq!(profile.scale().accesses_per_record, 5000.0);
    assert_eq!(
        (profile.records(), profile.page_numbers()),
        (4.5, &[1, 2][..])
    );
}

#[test]
fn any_records_come_back() {
    let (records, file) = random_recording();
    assert!(read(&file).unwrap() == (records, Vec::new()));
}

#[test]
fn a_cut_keeps_what_came_before_it() {
    let (records, file) = random_recording();
    let mut kept = 0;
    for length in (200..file.len()).step_by(997).chain([file.len() - 1]) {
        let (found, warnings) = read(&file[..length]).unwrap();
        assert!(records.starts_with(&found) && found.len() >= kept);
        assert!(warnings[0].contains("cut off"));
        kept = found.len();
    }
    assert_eq!(kept, records.len());
}

#[test]
fn damage_and_other_versions_are_refused() {
    let (_, file) = random_recording();
    for (at, cause) in [(8, "version 3"), (30, "damaged"), (5000, "checksum")] {
        let mut damaged = file.clone();
        damaged[at] ^= 2;
        let error = read(&damaged).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
