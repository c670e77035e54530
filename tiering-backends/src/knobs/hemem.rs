//! The knobs of HeMem, with the defaults and ranges of Table 2 in Kanellis et al., "From Good to
//! Great".

use tiertune_policies::hemem::Params;
use tiertune_search::{Config, Knob, Space, SpaceError};

use super::settings::Settings;

pub(crate) const READ_HOT_THRESHOLD: &str = "read_hot_threshold";
pub(crate) const WRITE_HOT_THRESHOLD: &str = "write_hot_threshold";
pub(crate) const MIGRATION_PERIOD: &str = "migration_period";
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
        knob(READ_HOT_THRESHOLD, 1, 30, default.read_hot_threshold)
            .unit("samples")
            .help("Read samples that make a page hot"),
        knob(WRITE_HOT_THRESHOLD, 1, 30, default.write_hot_threshold)
            .unit("samples")
            .help("Write samples that make a page hot"),
        knob("cooling_threshold", 4, 40, default.cooling_threshold)
            .unit("samples")
            .help("A page with more samples than this halves the counts of all pages"),
        knob(MIGRATION_PERIOD, 10, 5000, period)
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
        read_hot_threshold: positive(READ_HOT_THRESHOLD)?,
        write_hot_threshold: positive(WRITE_HOT_THRESHOLD)?,
        cooling_threshold: positive("cooling_threshold")?,
        migration_period: settings.milliseconds(MIGRATION_PERIOD)?,
        max_bytes_per_pass: u64::from(positive("max_migration_rate")?) << GIB_SHIFT,
        cooling_pages: positive("cooling_pages")?,
        hot_ring_reqs_threshold: positive("hot_ring_reqs_threshold")?,
        cold_ring_reqs_threshold: positive("cold_ring_reqs_threshold")?,
    })
}

/// `config` with the values that make the model act as a fork whose effective knobs are `fork`.
///
/// A knob that a fork lacks does not have the paper's value there: the feature is missing.
pub fn as_in_fork(fork: &Space, config: &Config) -> Config {
    const NEVER: i64 = u32::MAX as i64;
    let lacks = |name| fork.knob(name).is_none();
    let mut config = config.clone();
    if lacks("write_hot_threshold") {
        // The 2022 release and Colloid's tree sample no stores.
        config.set("write_hot_threshold", NEVER);
        config.set("write_sampling_period", NEVER);
    } else if lacks("write_sampling_period")
        && let Some(period) = config.get("sampling_period").cloned()
    {
        // The 2021 release has one period for loads and stores.
        config.set("write_sampling_period", period);
    }
    if lacks("migration_period") {
        // Both releases never sleep between passes. This is the model's shortest period.
        config.set("migration_period", 1);
    }
    config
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
    fn each_fork_is_modelled_without_what_it_lacks() {
        let fork = |lacking: &[&str]| {
            let mut knobs = space().unwrap().knobs().to_vec();
            knobs.retain(|knob| !lacking.contains(&knob.name.as_str()));
            let fork = Space::new(knobs, Vec::new()).unwrap();
            let params = params(&as_in_fork(&fork, &fork.default_config())).unwrap();
            (
                params.write_sampling_period,
                params.migration_period.as_millis(),
            )
        };
        let (period, threshold) = ("write_sampling_period", "write_hot_threshold");
        assert_eq!(fork(&[]), (10_000, 10));
        assert_eq!(fork(&[period, "migration_period"]), (5000, 1));
        assert_eq!(
            fork(&[period, threshold, "migration_period"]),
            (u32::MAX, 1)
        );
        assert_eq!(fork(&[period, threshold]), (u32::MAX, 10));
    }

    #[test]
    fn a_period_of_zero_is_refused_by_name() {
        let config: Config = [("sampling_period", 0)].into_iter().collect();
        let error = params(&config).unwrap_err().to_string();
        assert!(error.contains("sampling_period"), "{error}");
    }
}
