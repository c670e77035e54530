//! The statistics that HeMem prints to stderr each second, as `key: [number]` between tabs.

use std::collections::BTreeMap;

use super::PAGE;
use crate::{BYTES_MOVED, Outcome};

/// The values of each key, oldest first.
fn parse(stderr: &str) -> BTreeMap<&str, Vec<f64>> {
    let mut series: BTreeMap<_, Vec<_>> = BTreeMap::new();
    let ours = |line: &&str| line.contains("bytes_migrated:") || line.contains("_list.numentries:");
    for field in stderr
        .lines()
        .filter(ours)
        .flat_map(|line| line.split_inclusive(']'))
    {
        let Some((key, values)) = field
            .strip_suffix(']')
            .and_then(|field| field.rsplit_once(':'))
        else {
            continue;
        };
        let keys = key.split_whitespace().last().unwrap_or_default().split('/');
        for (key, value) in keys.zip(values.trim_start_matches([' ', '[']).split('/')) {
            if let Ok(value) = value.parse::<u64>() {
                series.entry(key).or_default().push(value as f64);
            }
        }
    }
    series
}

/// Adds the statistics in an outcome's stderr to its metrics.
pub fn add_to(outcome: &mut Outcome) {
    let stderr = std::mem::take(&mut outcome.stderr);
    let mut series = parse(&stderr);
    let last = |values: &[f64]| values.last().copied().unwrap_or(0.0);
    let counts =
        ["migrations_up", "migrations_down"].map(|key| series.remove(key).unwrap_or_default());
    if let Some(moved) = series.remove("bytes_migrated").as_deref().map(last) {
        outcome.set(BYTES_MOVED, moved);
        // Some forks reset these two after each line and some never do. The right reading adds up
        // to `bytes_migrated`; neither does if the first lines were too old to be kept.
        let readings = [
            counts.each_ref().map(|counts| last(counts) * PAGE.as_f64()),
            counts
                .each_ref()
                .map(|counts| counts.iter().sum::<f64>() * PAGE.as_f64()),
        ];
        let error = |[up, down]: &[f64; 2]| (up + down - moved).abs();
        let best = readings
            .into_iter()
            .min_by(|a, b| error(a).total_cmp(&error(b)));
        if let Some([up, down]) = best.filter(|best| error(best) <= 0.02 * moved + PAGE.as_f64()) {
            outcome.set("promoted_bytes", up);
            outcome.set("demoted_bytes", down);
        }
    }
    if series
        .get("mem_allocated")
        .is_some_and(|sizes| sizes.iter().all(|&size| size == 0.0))
    {
        outcome.fail("HeMem managed no memory; it takes only mappings of 1 GiB or more");
    }
    for (key, values) in &series {
        let key = key.trim_end_matches(".numentries").trim_end_matches("_cnt");
        outcome.set(&format!("hemem_{key}"), last(values));
    }
    outcome.stderr = stderr;
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Status;

    fn outcome_of(allocated: u64, lines: &[[u64; 3]]) -> Outcome {
        let line = |&[total, up, down]: &[u64; 3]| {
            format!(
                "step 1: [9]\nmem_allocated: [{allocated}]\tbytes_migrated: [{}]\tmigrations_up:[{up}]\t\
                 migrations_down: [{down}]\n\tdram_hot_list.numentries: [{up}]\t\
                 throttle/unthrottle_cnt: [5/4]\tcools: [",
                total * PAGE.0
            ) + "\n"
        };
        let mut outcome = Outcome {
            stderr: lines.iter().map(line).collect(),
            ..Outcome::default()
        };
        add_to(&mut outcome);
        outcome
    }

    #[test]
    fn counts_that_reset_and_counts_that_do_not_give_the_same_totals() {
        for lines in [[[30, 20, 10], [45, 10, 5]], [[30, 20, 10], [45, 30, 15]]] {
            let metrics = outcome_of(1, &lines).metrics;
            let pages = [BYTES_MOVED, "promoted_bytes", "demoted_bytes"]
                .map(|key| metrics[key] / PAGE.as_f64());
            assert_eq!(pages, [45.0, 30.0, 15.0]);
            assert_eq!(
                (metrics["hemem_throttle"], metrics["hemem_unthrottle"]),
                (5.0, 4.0)
            );
            assert_eq!(metrics.len(), 7, "{metrics:?}");
        }
    }

    #[test]
    fn a_log_without_its_start_gives_only_the_total() {
        let metrics = outcome_of(1, &[[500, 10, 5]]).metrics;
        assert_eq!(metrics[BYTES_MOVED], 500.0 * PAGE.as_f64());
        assert!(!metrics.contains_key("promoted_bytes"));
    }

    #[test]
    fn a_run_that_hemem_did_not_manage_fails() {
        assert_eq!(outcome_of(0, &[[0, 0, 0]]).status, Status::Failed);
        assert_eq!(outcome_of(0, &[]).status, Status::Ok);
    }
}
