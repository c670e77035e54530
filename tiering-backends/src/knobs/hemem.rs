//! The knobs of HeMem, with the defaults and ranges of Table 2 in Kanellis et al., "From Good to
//! Great".

use tiertune_policies::hemem::Params;
use tiertune_search::{Config, Knob, Space, SpaceError};

use crate::sim::settings::Settings;

const GIB_SHIFT: u32 = 30;

pub fn space() -> Result<Space, SpaceError> {
    let default = Params::default();
    let knob = |name: &str, min, max, default: u32| Knob::int(name, min, max, default.into());
    let period = default.migration_period.as_millis() as u32;
    let rate = (default.max_bytes_per_pass >> GIB_SHIFT) as u32;
    let knobs = vec![
        knob("sampling_period", 100, 10_000, default.sampling_period)
            .log()
            .unit("loads")
            .help("Loads that miss the last-level cache for each read sample"),
        knob(
            "write_sampling_period",
            1000,
            20_000,
            default.write_sampling_period,
        )
        .log()
        .unit("stores")
        .help("Stores for each write sample"),
        knob("read_hot_threshold", 1, 30, default.read_hot_threshold)
            .unit("samples")
            .help("Read samples that make a page hot"),
        knob("write_hot_threshold", 1, 30, default.write_hot_threshold)
            .unit("samples")
            .help("Write samples that make a page hot"),
        knob("cooling_threshold", 4, 40, default.cooling_threshold)
            .unit("samples")
            .help("A page with more samples than this halves the counts of all pages"),
        knob("migration_period", 10, 5000, period)
            .log()
            .unit("ms")
            .help("Time between passes of the migration thread"),
        knob("max_migration_rate", 2, 20, rate)
            .unit("GiB")
            .help("Most memory promoted in one pass (HeMem calls it GiB/s, but counts per pass)"),
        knob("cooling_pages", 1024, 65_536, default.cooling_pages)
            .log()
            .unit("pages")
            .help("Hot pages of each tier that one pass checks after a cooling"),
        knob(
            "hot_ring_reqs_threshold",
            128,
            4096,
            default.hot_ring_reqs_threshold,
        )
        .log()
        .unit("pages")
        .help("Pages that one pass can mark hot"),
        knob(
            "cold_ring_reqs_threshold",
            8,
            256,
            default.cold_ring_reqs_threshold,
        )
        .log()
        .unit("pages")
        .help("Pages that one pass can mark cold"),
    ];
    Space::new(knobs, Vec::new())
}

/// The policy's parameters. Missing knobs take their defaults, and other names are ignored.
pub fn params(config: &Config) -> Result<Params, SpaceError> {
    let settings = Settings::new(&space()?, config);
    let positive = |name| settings.at_least(name, 1);
    Ok(Params {
        sampling_period: positive("sampling_period")?,
        write_sampling_period: positive("write_sampling_period")?,
        read_hot_threshold: positive("read_hot_threshold")?,
        write_hot_threshold: positive("write_hot_threshold")?,
        cooling_threshold: positive("cooling_threshold")?,
        migration_period: settings.milliseconds("migration_period")?,
        max_bytes_per_pass: u64::from(positive("max_migration_rate")?) << GIB_SHIFT,
        cooling_pages: positive("cooling_pages")?,
        hot_ring_reqs_threshold: positive("hot_ring_reqs_threshold")?,
        cold_ring_reqs_threshold: positive("cold_ring_reqs_threshold")?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missing_knobs_take_defaults_and_foreign_ones_are_ignored() {
        let config: Config = [("migration_period", 250), ("threads", 4)]
            .into_iter()
            .collect();
        let expected = Params {
            migration_period: std::time::Duration::from_millis(250),
            ..Params::default()
        };
        assert_eq!(params(&config), Ok(expected));
    }

    #[test]
    fn a_period_of_zero_is_refused_by_name() {
        let config: Config = [("sampling_period", 0)].into_iter().collect();
        let error = params(&config).unwrap_err().to_string();
        assert!(error.contains("sampling_period"), "{error}");
    }
}
