//! Any bytes as a frame of a recording, behind a checksum that the fuzzer could not guess.
#![no_main]

mod reading;

use tiertune_traces::Options;
use tiertune_traces::recording::{Header, Writer};

libfuzzer_sys::fuzz_target!(|frame: &[u8]| {
    let header = Header {
        probe: "damon".into(),
        period: 1.0,
        page_size: 4096,
    };
    let mut file = Vec::new();
    Writer::new(&mut file, &header).unwrap();
    file.extend((frame.len() as u32).to_le_bytes());
    file.extend(crc32fast::hash(frame).to_le_bytes());
    file.extend(frame);
    reading::read(&file, &Options::default());
});
