//! Rules of thumb: configurations that are worth trying before anything is known of a workload
//! but its run time.
//!
//! Every mechanism's defaults suit runs of many minutes, and the settings that act in time on a
//! shorter one are a small corner of its space, which twenty trials seldom find unaided.

use std::time::Duration;

use tiertune_search::{Config, Space, Value};

use crate::MECHANISM;
use crate::agent::{PAGE_SIZE, SNAPSHOT_INTERVAL};
use crate::knobs::headroom::HEADROOM;
use crate::knobs::hemem::{MIGRATION_PERIOD, READ_HOT_THRESHOLD, WRITE_HOT_THRESHOLD};
use crate::knobs::hmsdk::{AGGREGATION_SAMPLES, COLD_AGE, MAX_REGIONS, SAMPLE_INTERVAL};
use crate::knobs::linux::{DEMOTES, PROMOTES, SCAN_DELAY, SCAN_PERIOD_MIN, ZONE_RECLAIM};

/// A mechanism, a knob that only it has, and settings of its knobs.
type Rule = (&'static str, &'static str, Vec<(&'static str, Value)>);

/// The rules for the mechanisms in `space`, the likeliest first, for a default run that took `run`.
/// They may name knobs that the space lacks, and values outside its ranges.
pub fn rules_of_thumb(space: &Space, run: Duration) -> Vec<Config> {
    let applies = |(_, mark, _): &Rule| space.knob(mark).is_some();
    let config = |(mechanism, _, settings): Rule| {
        let chosen = (MECHANISM, Value::from(mechanism));
        settings.into_iter().chain([chosen]).collect()
    };
    rules(run).into_iter().filter(applies).map(config).collect()
}

fn rules(run: Duration) -> Vec<Rule> {
    // A share of the run in milliseconds, and no more than a long run needs.
    let ms = |parts: u32, longest: u128| (run / parts).as_millis().clamp(1, longest) as i64;
    let linux = |promotes: bool, zone_reclaim: bool, scan: i64| {
        let settings = vec![
            (DEMOTES, true.into()),
            (PROMOTES, promotes.into()),
            (ZONE_RECLAIM, zone_reclaim.into()),
            (SCAN_DELAY, scan.into()),
            (SCAN_PERIOD_MIN, scan.into()),
        ];
        ("linux", PROMOTES, settings)
    };
    let hmsdk = |sample_ms: i64, samples: i64, cold_age: i64| {
        let settings = vec![
            (SAMPLE_INTERVAL, (sample_ms * 1000).into()),
            (AGGREGATION_SAMPLES, samples.into()),
            (COLD_AGE, cold_age.into()),
            (MAX_REGIONS, 1000.into()),
        ];
        ("hmsdk", SAMPLE_INTERVAL, settings)
    };
    let agent = |snapshot: i64, threshold: i64, page_kib: i64| {
        let settings = vec![
            (SNAPSHOT_INTERVAL, snapshot.into()),
            (MIGRATION_PERIOD, (snapshot / 2).into()),
            (READ_HOT_THRESHOLD, threshold.into()),
            (WRITE_HOT_THRESHOLD, threshold.into()),
            (PAGE_SIZE, page_kib.into()),
        ];
        ("agent", PAGE_SIZE, settings)
    };
    let making_room = |headroom: i64| {
        let settings = vec![
            (HEADROOM, headroom.into()),
            (MIGRATION_PERIOD, ms(100, 1000).into()),
            (PAGE_SIZE, 2048.into()),
        ];
        ("agent", PAGE_SIZE, settings)
    };
    vec![
        // Make room when a page is allocated, which spares its promotion.
        linux(true, true, 1000),
        // Demote whatever one short aggregation did not see.
        hmsdk(ms(100, 100), 4, 0),
        // Likewise: pages that start in the fast tier need no samples to get there.
        making_room(60),
        linux(false, true, 1000),
        hmsdk(ms(200, 100), 5, 1),
        // Page tables give one sample a snapshot, so HeMem's thresholds are seldom reached.
        agent(ms(12, 2000), 2, 2048),
        // Scan early and often.
        linux(true, false, ms(100, 1000)),
        making_room(30),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::knobs::{hemem, hmsdk};

    #[test]
    fn rules_follow_the_run_time_and_only_the_mechanisms_of_the_space() {
        let space = hmsdk::space().unwrap();
        let interval = |seconds| {
            let rules = rules_of_thumb(&space, Duration::from_secs(seconds));
            assert_eq!(rules.len(), 2);
            rules[0].int(SAMPLE_INTERVAL).unwrap()
        };
        assert_eq!([0, 2, 3600].map(interval), [1000, 20_000, 100_000]);
        // HeMem shares thresholds with the agent, but samples far more often.
        assert_eq!(rules_of_thumb(&hemem::space().unwrap(), Duration::MAX), []);
    }
}
