//! The stated limits, under a memory cap. An endless input shows that a refusal comes early.
#![cfg(test)]

mod support;

use std::io::Write;
use std::process::{Command, Stdio};

use flate2::write::GzEncoder;
use support::{BINARY, Ran, Sandbox};

const SIMULATE: &str = "simulate - --policy lru --capacity 10";
const SMALL_CAP_MIB: u32 = 64;

/// Runs the words of `line` with at most so much data memory, and `input` on stdin.
fn capped<'a>(
    sandbox: &Sandbox,
    mib: u32,
    line: &str,
    input: impl Iterator<Item = &'a [u8]> + Send,
) -> Ran {
    let mut child = Command::new("sh")
        .args([
            "-c",
            r#"ulimit -d "$0" && exec "$@""#,
            &(mib * 1024).to_string(),
            BINARY,
        ])
        .args(line.split(' '))
        .current_dir(sandbox.dir())
        .env("TIERTUNE_STATE_DIR", sandbox.path("state"))
        // Each thread's stack counts towards the cap.
        .env("RAYON_NUM_THREADS", "2")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut stdin = child.stdin.take().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(move || { input }.try_for_each(|bytes| stdin.write_all(bytes)));
        child.wait_with_output().unwrap().into()
    })
}

fn endless(mib: u32, line: &str, start: &[u8], repeated: &[u8]) -> Ran {
    let block = repeated.repeat(1 + 65536 / repeated.len());
    let input = std::iter::once(start).chain(std::iter::repeat(&block[..]));
    capped(&Sandbox::new(), mib, line, input)
}

fn fed(line: &str, input: &[u8]) -> Ran {
    capped(&Sandbox::new(), SMALL_CAP_MIB, line, std::iter::once(input))
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn an_endless_line_or_record_is_refused() {
    let refused = |start: &[u8], repeated: &[u8], words: &[&str]| {
        endless(SMALL_CAP_MIB, SIMULATE, start, repeated).fails(2, words);
    };
    refused(b"1\n2\n", b"3", &["stdin:3", "limit of 64 KiB"]);
    refused(b"id,size\n1,2\n", b",", &["stdin:3", "limit of 64 KiB"]);
    refused(b"", &gzip(&vec![b'7'; 1 << 20]), &["limit of 64 KiB"]);
    refused(
        br#"[{"snapshots":[{"regions":["#,
        b"[",
        &["limit of 16 MiB"],
    );
    refused(b"\x89TTR\r\n\x1a\n\x01\0", b"\xff", &["limit of 1 MiB"]);
}

#[test]
fn a_few_bytes_cannot_ask_for_gigabytes() {
    // A zstd frame whose window is 2 GiB.
    fed(SIMULATE, b"\x28\xb5\x2f\xfd\x00\xa8\x11\x00\x001\n").fails(2, &["limit of 128 MiB"]);
    fed(SIMULATE, b"0 99999999999 0 0\n").fails(2, &["limit of 4 GiB"]);
    let region = "k 1.0: damon_aggregated: target_id=0 nr_regions=1 0-18446744073709551615: 1\n";
    fed(SIMULATE, region.as_bytes()).fails(2, &["limit of 67108864"]);
    fed(SIMULATE, &gzip(&gzip(&gzip(b"1\n")))).fails(2, &["more than twice"]);
    let volumes: String = (0..70_000).map(|volume| format!("{volume},0\n")).collect();
    fed(SIMULATE, format!("lun,offset\n{volumes}").as_bytes()).fails(2, &["limit of 65536"]);
}

#[test]
fn a_trace_larger_than_the_cap_is_streamed() {
    let record = |id: u64| {
        [
            &(id as u32).to_le_bytes()[..],
            &id.to_le_bytes(),
            &[1, 0, 0, 0],
            &[0xff; 8],
        ]
        .concat()
    };
    let block: Vec<u8> = (1..=1000).flat_map(record).collect();
    for line in [SIMULATE, "mrc - --sizes 1000"] {
        let input = std::iter::repeat_n(&block[..], 2000);
        let ran = capped(&Sandbox::new(), 32, &format!("{line} --format json"), input).json();
        assert!(ran["misses"] == 2_000_000 || ran[0]["y"] == 0.0005, "{ran}");
    }
}

#[test]
fn an_endless_or_overlong_curve_is_refused() {
    endless(320, "knees -", b"", b"1,1\n").fails(2, &["limit of 128 MiB"]);
    let line = format!("1,1\n2{}\n", ",".repeat(4 << 20));
    fed("knees -", line.as_bytes()).fails(2, &["stdin:2", "limit of 64 KiB"]);
    let points = "1,1\n".repeat(4_000_001);
    capped(
        &Sandbox::new(),
        128,
        "knees -",
        std::iter::once(points.as_bytes()),
    )
    .fails(2, &["limit of 4000000"]);
}

#[test]
fn specs_and_the_files_that_they_name_have_limits() {
    let refused = |line: &str, spec: String, words: &[&str]| {
        let sandbox = Sandbox::new();
        sandbox.write("spec.toml", spec);
        capped(&sandbox, SMALL_CAP_MIB, line, std::iter::empty()).fails(2, words);
    };
    let tune = "tune spec.toml --dry-run";
    let spec =
        |more: &str| format!("workload.command = ['true']\nbackend.kind = 'command'\n{more}");
    let knobs = (0..101).map(|n| format!("knobs.k{n} = {{ min = 0, max = 9, default = 1 }}\n"));
    refused("tune /dev/zero", String::new(), &["limit of 1 MiB"]);
    refused("plan /dev/zero", String::new(), &["limit of 1 MiB"]);
    refused(tune, spec(&knobs.collect::<String>()), &["100"]);
    refused(tune, spec("session.trials = 100001"), &["100000"]);
    refused(
        tune,
        spec(&format!("a = {}", "[".repeat(100_000))),
        &["spec.toml:3"],
    );
    let plan =
        "trace = 't'\ndevice_table = '/dev/zero'\ntiers = [{ device = 'a' }]\nbacking.device = 'b'";
    refused("plan spec.toml", plan.into(), &["limit of 1 MiB"]);
}
