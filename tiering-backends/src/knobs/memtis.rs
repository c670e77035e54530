//! The knobs of Memtis. Each is an integer, named after its file in `/sys/kernel/mm/htmm`.
//!
//! The defaults are those of Memtis's own run script. `htmm_sample_period` and `htmm_util_weight`
//! are left out because the kernel never uses them.

use tiertune_search::{Knob, Space, SpaceError};

pub fn space() -> Result<Space, SpaceError> {
    let knobs = vec![
        Knob::int("htmm_inst_sample_period", 1000, 1_500_003, 100_007)
            .log()
            .unit("stores")
            .help("Stores for each write sample, until the sampler first adjusts its periods"),
        Knob::int("ksampled_soft_cpu_quota", 0, 200, 30)
            .unit("per mille")
            .help("Share of one CPU that the sampler aims to use; 0 keeps its periods fixed"),
        Knob::int("htmm_thres_hot", 1, 10, 1)
            .unit("bin")
            .help("Lowest histogram bin that can count as hot; bin n starts at 2^n - 1 samples"),
        // Both periods are used as a modulus in the kernel, so they must never be 0.
        Knob::int("htmm_adaptation_period", 10_000, 1_000_000, 100_000)
            .log()
            .unit("samples")
            .help("Samples between adjustments of the hot threshold"),
        Knob::int("htmm_cooling_period", 100_000, 20_000_000, 2_000_000)
            .log()
            .unit("samples")
            .help("Samples between halvings of all counts"),
        Knob::int("htmm_thres_cooling_alloc", 262_144, 26_214_400, 2_621_440)
            .log()
            .unit("4 KiB pages")
            .help("Growth of the workload that forces a cooling"),
        Knob::int("htmm_promotion_period_in_ms", 10, 5000, 500)
            .log()
            .unit("ms")
            .help("Sleep of the promoting thread"),
        Knob::int("htmm_demotion_period_in_ms", 10, 5000, 500)
            .log()
            .unit("ms")
            .help("Sleep of the demoting thread"),
        Knob::int("htmm_nowarm", 0, 1, 0)
            .help("1 drops the warm set, whose pages are demoted only as a last resort"),
        Knob::int("htmm_thres_split", 0, 1, 1).help("0 never splits huge pages"),
        Knob::int("htmm_split_period", 0, 6, 2).unit("bits").help(
            "Splitting is weighed once the samples exceed the resident pages shifted by this",
        ),
        Knob::int("htmm_gamma", 1, 10, 4)
            .unit("tenths")
            .help("Scales the number of huge pages that are split at a time"),
    ];
    Space::new(knobs, Vec::new())
}
