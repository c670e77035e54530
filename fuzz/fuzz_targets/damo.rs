//! Any text as a damo configuration to import, in JSON or YAML.
#![no_main]

use tiertune_backends::hmsdk::Imported;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = Imported::parse(text);
});
