use std::io::{BufRead, BufReader, Read};
use std::process::Stdio;

use crate::{PATIENT, Started, with_device, words};

#[test]
fn single_copy_copies_what_is_in_dram_once_and_pre_copy_at_least_that() {
    let sandbox = with_device(32);
    for (device, method) in [
        ("", "single-copy"),
        ("device", "single-copy"),
        ("device", "pre-copy"),
    ] {
        let report = sandbox.json(&words(&format!(
            "cxl migrate {device} {PATIENT} --method {method} --size 16M --chunk-size 256K \
             --shared-share 0.25 --copy-threads 2 --write-rate inf"
        )));
        let count = |name: &str| report[name].as_u64().unwrap();
        assert_eq!(count("dram_bytes"), 12 << 20);
        assert_eq!(count("bytes_moved"), 2 * count("bytes_copied"));
        match method {
            "single-copy" => assert_eq!(count("bytes_copied"), 12 << 20),
            _ => assert!(count("bytes_copied") >= 12 << 20 && count("rounds") >= 2),
        }
    }
}

#[test]
fn the_source_carries_on_when_the_destination_is_killed() {
    let sandbox = with_device(32);
    let start = |flags: &str| {
        Started::new(
            &sandbox,
            &format!("cxl migrate device {PATIENT} {flags}"),
            Stdio::null(),
        )
    };
    let destination = start("--side destination");
    let mut source = start("--side source --size 16M --warm-up 5s");
    let mut notes = BufReader::new(source.child().stderr.take().unwrap());
    let mut said = String::new();
    notes.read_line(&mut said).unwrap();
    assert_eq!(said, "the destination is connected\n");
    drop(destination);

    notes.read_to_string(&mut said).unwrap();
    assert!(
        said.contains("The source carried on") && said.contains("exact"),
        "{said}"
    );
    assert_eq!(source.finish().code, Some(1));
    sandbox
        .run(&words(&format!("cxl migrate device {PATIENT} --size 16M")))
        .succeeds();
}
