//! Public traces and tool output give the counts that their sources state.
#![cfg(test)]

use std::collections::HashSet;
use std::path::PathBuf;

use tiertune_traces::{Format, Op, Options, Profile, Record, RequestSource, Trace};

fn path(name: &str) -> PathBuf {
    let beside_repo = || concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/data").into();
    PathBuf::from(std::env::var_os("TIERTUNE_DATA").unwrap_or_else(beside_repo)).join(name)
}

/// The format, the requests and the distinct ids.
fn census(name: &str, options: &Options) -> (Format, usize, usize) {
    let mut requests = Trace::open(&path(name), options).unwrap().requests();
    let (mut count, mut ids) = (0, rustc_hash::FxHashSet::default());
    while let Some(batch) = requests.next_batch().unwrap() {
        count += batch.len();
        ids.extend(batch.iter().map(|request| request.id));
    }
    (requests.info().format, count, ids.len())
}

fn records(name: &str) -> (Format, Vec<Record>) {
    let mut trace = Trace::open(&path(name), &Options::default()).unwrap();
    let mut all = Vec::new();
    while let Some(records) = trace.next_records().unwrap() {
        all.extend_from_slice(records);
    }
    (trace.info().format, all)
}

#[test]
#[ignore = "needs the public traces"]
fn every_trace_is_detected_and_counted() {
    use Format::*;
    for (name, format, requests, distinct) in [
        ("mem_gcc.trace.gz", Addresses, 1_000_000, 2852),
        ("mem_bzip.trace.gz", Addresses, 1_000_000, 317),
        ("mem_ucsd_gcc.trace.gz", LoadStore, 515_683, 294),
        ("mem_ucsd_gzip.trace.gz", LoadStore, 481_044, 39_856),
        ("mem_lackey_long.trace", Lackey, 267_988, 34),
        ("mem_lackey_simpleloop.ref", Lackey, 10_624, 2640),
        ("mem_pinatrace.out", Pinatrace, 182_026, 30),
        ("mem_pinatrace_threads.out", Pinatrace, 100_033, 2),
        ("cloudPhysicsIO.txt", Ids, 113_872, 48_974),
        (
            "cloudPhysicsIO.oracleGeneral.bin",
            OracleGeneral,
            113_872,
            48_974,
        ),
        ("cloudphysics_w106.trace.xz", U32Le, 5_292_456, 275_171),
        ("arc_P3.lis.zst", Arc, 3_912_296, 762_543),
        ("lirs_cpp.trace.gz", Ids, 9047, 1223),
        ("lirs_gli.trace.gz", Ids, 6015, 2529),
        ("lirs_ps.trace.gz", Ids, 10_448, 3083),
        ("lirs_multi1.trace.gz", Ids, 15_858, 2606),
        ("lirs_multi2.trace.gz", Ids, 26_311, 5684),
        ("lirs_multi3.trace.gz", Ids, 30_241, 7454),
        ("lirs_2_pools.trace.gz", Ids, 100_000, 9939),
        ("lirs_loop.trace.gz", Ids, 505_500, 1011),
        ("msr-cambridge1-sample.csv", Msr, 2473, 1917),
        ("cache2k_web07.trace.xz", U32Be, 76_118, 20_484),
        ("cache2k_orm-busy.trace.xz", U32Be, 5_000_000, 76_349),
    ] {
        let found = census(&format!("traces/{name}"), &Options::default());
        assert_eq!(found, (format, requests, distinct), "{name}");
    }
}

#[test]
#[ignore = "needs the public traces"]
fn block_traces_kept_whole_have_a_request_a_line() {
    let whole = Options {
        whole_requests: true,
        ..Options::default()
    };
    let census = |name| census(&format!("traces/{name}"), &whole);
    assert_eq!(census("cloudPhysicsIO.csv"), (Format::Csv, 113_872, 48_974));
    assert_eq!(
        census("cloudPhysicsIO.vscsi"),
        (Format::Vscsi, 113_872, 48_974)
    );
    assert!(matches!(
        census("systor17-sample.csv.gz"),
        (Format::Csv, 999, _)
    ));
    assert!(matches!(
        census("tencent_block-sample.bz2"),
        (Format::Tencent, 50_000, _)
    ));

    let io = |name| -> Vec<(u64, u64, Op)> {
        let (_, records) = records(name);
        records
            .iter()
            .map(|r| (r.address, r.length, r.op))
            .collect()
    };
    assert!(io("traces/cloudPhysicsIO.csv") == io("traces/cloudPhysicsIO.vscsi"));
}

#[test]
#[ignore = "needs the public output of perf"]
fn five_listings_of_one_perf_recording_agree() {
    let addresses = |name: &str, format| -> Vec<u64> {
        let (found, records) = records(&format!("tool-output/{name}"));
        assert_eq!(found, format, "{name}");
        records.iter().map(|record| record.address).collect()
    };
    let expected = addresses("perf-script-tid-time-addr.txt", Format::PerfScript);
    assert_eq!(expected[0], 0x7fda_7fe1_cb70);
    for (name, format) in [
        ("perf-script-wide.txt", Format::PerfScript),
        ("perf-script-addr-sym-dso.txt", Format::PerfScript),
        ("perf-mem-report-D.txt", Format::PerfMem),
        ("perf-mem-report-D.csv", Format::PerfMem),
    ] {
        assert_eq!(addresses(name, format), expected, "{name}");
    }
}

#[test]
#[ignore = "needs the public output of damo"]
fn damo_files_give_their_snapshots_and_a_profile() {
    for (name, format, snapshots, first_address) in [
        (
            "damo-damon.data.json_compressed",
            Format::DamoRecord,
            543,
            94_827_419_009_024,
        ),
        (
            "damo-damon.data.snapshot.nofilter",
            Format::DamoRecord,
            1,
            1 << 32,
        ),
        (
            "damo-report-aggr_1s_raw.txt",
            Format::DamoReport,
            52,
            0x563e_baa0_0000,
        ),
        (
            "damo-perf.data.script.head1500.txt",
            Format::DamonTracepoint,
            80,
            94_253_027_950_592,
        ),
    ] {
        let name = format!("tool-output/{name}");
        let (found, records) = records(&name);
        let times: HashSet<u64> = records.iter().map(|record| record.time).collect();
        assert_eq!(
            (found, times.len(), records[0].address),
            (format, snapshots, first_address)
        );
        let weight = |r: &Record| f64::from(r.weight) * (r.length / 4096) as f64;
        let expected: f64 = records.iter().map(weight).sum();
        let profile = Profile::from_trace(&path(&name)).unwrap();
        assert!((profile.records() / expected - 1.0).abs() < 1e-6, "{name}");
    }
}
