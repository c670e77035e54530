//! Any text as a session's spec, up to its space of knobs. Nothing is run.
#![no_main]

use std::path::Path;

use tiertune::spec::Spec;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(spec) = Spec::parse(text, Path::new("a.toml"))
        && spec.check().is_ok()
        && let Ok(offered) = spec.backend.system().space()
        && let Ok((space, _)) = spec.space(&offered, &[])
    {
        for knob in space.knobs() {
            std::hint::black_box([0.0, 0.5, 1.0].map(|at| knob.value_at(at)));
        }
    }
});
