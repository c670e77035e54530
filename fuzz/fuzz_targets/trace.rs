//! Any bytes as a trace: detected, and in one format that their length chooses.
#![no_main]

mod reading;

use tiertune_traces::{Format, Options};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    reading::read(bytes, &Options::default());
    let forced = Options {
        format: Some(Format::ALL[bytes.len() % Format::ALL.len()]),
        ..Options::default()
    };
    reading::read(bytes, &forced);
});
