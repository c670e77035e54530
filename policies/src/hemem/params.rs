//! HeMem's ten parameters.

use std::time::Duration;

/// The knobs of Table 2 in Kanellis et al., "From Good to Great", with its defaults.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Params {
    /// Loads that miss the last-level cache per sample. The driver applies it.
    pub sampling_period: u32,
    /// Stores per sample. The driver applies it.
    pub write_sampling_period: u32,
    /// Read samples that make a page hot.
    pub read_hot_threshold: u32,
    /// Write samples that make a page hot.
    pub write_hot_threshold: u32,
    /// A count above this halves the counts of all pages.
    pub cooling_threshold: u32,
    /// Time from the start of one pass to the start of the next. The driver applies it.
    pub migration_period: Duration,
    /// Bytes promoted in one pass. HeMem calls this a rate, but never divides it by time.
    pub max_bytes_per_pass: u64,
    /// Pages of each hot list that one pass checks after a cooling.
    pub cooling_pages: u32,
    /// Requests to make a page hot that one pass serves.
    pub hot_ring_reqs_threshold: u32,
    /// Requests to make a page cold that one pass serves.
    pub cold_ring_reqs_threshold: u32,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            sampling_period: 5000,
            write_sampling_period: 10_000,
            read_hot_threshold: 8,
            write_hot_threshold: 4,
            cooling_threshold: 18,
            migration_period: Duration::from_millis(10),
            max_bytes_per_pass: 10 << 30,
            cooling_pages: 8192,
            hot_ring_reqs_threshold: 1024,
            cold_ring_reqs_threshold: 32,
        }
    }
}
