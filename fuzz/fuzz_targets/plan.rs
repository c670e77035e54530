//! Any text as a plan's spec and as a table of devices.
#![no_main]

use std::collections::BTreeMap;
use std::path::Path;

use tiertune_input::toml::parse;
use tiertune_simulator::plan::{Device, Spec};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let path = Path::new("a.toml");
    let _ = parse::<BTreeMap<String, Device>>(text, path);
    let _ = parse::<Spec>(text, path).map(|spec| spec.check());
});
