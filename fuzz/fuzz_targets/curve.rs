//! Any text as a curve, and every method on it.
#![no_main]

use tiertune_simulator::curve::{Axes, CurveFile};
use tiertune_simulator::knees::{Detector, Pipeline, Reading, ZMethod, pipeline, z_method};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(CurveFile { curve, .. }) = CurveFile::parse(text, "a.csv", &Axes::default()) else {
        return;
    };
    let by_z = [Reading::Paper, Reading::Library].map(|reading| {
        z_method(
            &curve,
            &ZMethod {
                reading,
                ..ZMethod::default()
            },
        )
    });
    let by_others = Detector::ALL.map(|detector| pipeline(&curve, detector, &Pipeline::default()));
    for knees in by_z.iter().chain(&by_others) {
        assert!(knees.is_sorted_by(|a, b| a.x < b.x));
    }
});
