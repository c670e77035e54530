//! Any text as a size, a duration, or another value of an option or a key.
#![no_main]

use tiertune_backends::host::Ratio;
use tiertune_input::{Bytes, duration};
use tiertune_search::Constraint;
use tiertune_simulator::cache::{Capacity, WarmUp};
use tiertune_traces::Columns;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = text.parse::<Bytes>().map(|size| size.to_string());
    let _ = text.parse::<Capacity>().map(|size| size.to_string());
    let _ = text.parse::<WarmUp>();
    let _ = text.parse::<Ratio>();
    let _ = text.parse::<Columns>();
    let _ = text.parse::<Constraint>();
    if let Ok(time) = duration::parse(text) {
        assert_eq!(duration::parse(&duration::show(time)).ok(), Some(time));
    }
});
