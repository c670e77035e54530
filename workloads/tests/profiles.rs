//! The profiles of the built-in benchmarks show the patterns that the algorithms are known for.
#![cfg(test)]

use tiertune_input::Bytes;
use tiertune_traces::{Epoch, Profile};
use tiertune_workloads::builtin::{Builtin, HotSet, Name, Options};

fn profile(name: Name, options: Options) -> Profile {
    Builtin { name, options }.profile().unwrap()
}

/// A size at which the run is not scaled, and is quick.
fn unscaled(mib: u64) -> Options {
    Options {
        size: Some(Bytes::mib(mib)),
        ..Options::default()
    }
}

fn timed(profile: &Profile) -> Vec<&Epoch> {
    profile
        .epochs()
        .iter()
        .filter(|epoch| epoch.timed)
        .collect()
}

/// The busiest `count` pages in address order, and their share of the epoch's accesses.
fn busiest(epoch: &Epoch, count: usize) -> (Vec<u32>, f64) {
    let mut pages = epoch.pages.clone();
    pages.sort_by(|a, b| b.total().total_cmp(&a.total()));
    pages.truncate(count);
    pages.sort_by_key(|page| page.page);
    let share = pages.iter().map(|page| page.total()).sum::<f64>() / epoch.records();
    (pages.iter().map(|page| page.page).collect(), share)
}

#[test]
fn gups_stands_for_the_papers_run() {
    let profile = profile(Name::Gups, Options::default());
    let scale = profile.scale();
    assert_eq!(
        (profile.page_count(), scale.page_size),
        (2048, Bytes::mib(2))
    );
    assert_eq!(profile.footprint().to_string(), "64.03 GiB");
    // One update for each word, and each is a read and a write that few caches can serve.
    let updates = profile.footprint().as_f64() / 8.0;
    let accesses = profile.records() * scale.accesses_per_record;
    assert!((0.98..=1.0).contains(&(accesses / updates / 2.0)));

    let halves: Vec<_> = timed(&profile)
        .iter()
        .map(|half| busiest(half, 256))
        .collect();
    assert_eq!(halves.len(), 2);
    for (hot, share) in &halves {
        assert!((share - (0.9 + 0.1 / 8.0)).abs() < 0.005, "{share}");
        assert!(hot[255] - hot[0] > 1900);
    }
    assert!(halves[0].0.iter().all(|page| !halves[1].0.contains(page)));
}

#[test]
fn a_hot_set_can_be_contiguous_and_fixed() {
    let options = Options {
        hot_set: Some(HotSet::Contiguous),
        hot_size: Some(Bytes::kib(256)),
        hot_share: Some(1.0),
        fixed: true,
        ..unscaled(1)
    };
    for half in timed(&profile(Name::Gups, options)) {
        assert_eq!(busiest(half, 64), ((64..128).collect(), 1.0));
    }
}

#[test]
fn every_profile_is_repeatable_and_has_its_size() {
    for name in Name::ALL {
        let first = profile(name, unscaled(1));
        assert!(first == profile(name, unscaled(1)), "{name}");
        assert_eq!(first.footprint().to_string(), "1 MiB", "{name}");
        let touched = first.page_count() as f64 / 256.0;
        assert!((0.9..1.1).contains(&touched), "{name}: {touched}");
        let reseeded = Options {
            seed: Some(2),
            ..unscaled(1)
        };
        assert!(first != profile(name, reseeded), "{name}");
    }
}

#[test]
fn writes_fall_where_the_algorithms_make_them() {
    let btree = profile(Name::Btree, unscaled(2));
    let epochs = timed(&btree);
    assert!(epochs[1].writes() > 0.3 * epochs[1].records());
    assert!(epochs[1].resident < btree.page_count() as u32 / 2);
    assert_eq!(epochs.last().unwrap().writes(), 0.0);
    assert_eq!(timed(&profile(Name::Ycsb, unscaled(1)))[0].writes(), 0.0);
}

#[test]
fn xsbench_has_a_small_hot_set() {
    let (_, share) = busiest(timed(&profile(Name::Xsbench, Options::default()))[0], 100);
    assert!(share > 0.8, "{share}");
}
