//! The prior of a real backend: its recording, and what it makes of mechanisms and knobs together.

use serde_json::Value;
use tiertune_traces::recording::{Header, Writer};
use tiertune_traces::{Op, Options, Trace};

use crate::doctor::cxl_host;
use crate::host::FakeHost;

const TUNE: &str = "tune spec.toml --out out";
const MIB: u64 = 1 << 20;

/// A recording of 32 MiB, of which the last `used` are in use.
fn record(host: &FakeHost, probe: &str, used: u64) {
    let header = Header {
        probe: probe.to_owned(),
        period: 1.0,
        page_size: 4096,
    };
    let mut writer = Writer::new(Vec::new(), &header).unwrap();
    for time in (1..=8).map(|step| step * 250_000_000) {
        writer.range(time, 0, 32 * MIB, Op::Write, 0.0).unwrap();
        writer
            .range(time, 32 * MIB - used, used, Op::Write, 1.0)
            .unwrap();
    }
    host.write("app.trace", writer.finish().unwrap());
}

fn tiered(spec: &str) -> FakeHost {
    let host = cxl_host();
    host.write(
        "spec.toml",
        format!("session = {{ trials = 3, confirm = 0 }}\n{spec}"),
    );
    host
}

#[test]
fn a_recording_that_missed_the_workload_is_refused() {
    let host = FakeHost::bare("6.12");
    for (probe, used, resident, cause) in [
        ("soft-dirty", MIB / 4, "", "only 256 KiB of 32 MiB written"),
        ("page-faults", 32 * MIB, "", "first touch"),
        (
            "damon",
            MIB,
            ", resident_size = '1G'",
            "32 MiB of a workload that holds 1 GiB",
        ),
    ] {
        record(&host, probe, used);
        let workload = format!("workload = {{ trace = 'app.trace'{resident} }}");
        host.write("spec.toml", format!("{workload}\nbackend.kind = 'sim'"));
        for command in ["size spec.toml", &format!("tune spec.toml --out {probe}")] {
            host.run(command).fails(2, &["missed the workload", cause]);
        }
    }
    record(&host, "soft-dirty", 24 * MIB);
    host.edit_spec(", resident_size = '1G'", "");
    host.run("tune spec.toml --trials 2").succeeds();
}

#[test]
fn a_service_is_recorded_with_the_probe_that_the_spec_names() {
    let host = tiered(
        "backend.kind = 'linux'
         prior = { probe = 'referenced', trials = 0 }
         workload.start = ['sh', '-c', 'while :; do :; done']
         workload.command = ['sleep', '0.2']",
    );
    assert_eq!(host.json(TUNE)["priors"][0]["name"], "z-method");
    let trace = Trace::open(&host.path("out/default.trace"), &Options::default()).unwrap();
    assert_eq!(trace.info().recording.as_ref().unwrap().probe, "referenced");

    // The stand-in root has no DAMON.
    host.edit_spec("referenced", "damon");
    host.run("tune spec.toml --out other")
        .fails(1, &["[prior] `probe`", "DAMON"]);
}

#[test]
fn the_model_chooses_among_mechanisms_and_leaves_other_knobs_alone() {
    let host = tiered(
        "backend = { one_of = ['none', 'linux'], fast_size = '8M' }
         prior = { trace = 'app.trace', trials = 32 }
         workload.command = ['sh', '-c', 'sleep 0.05 # {level}']
         knobs.level = { min = 1, max = 1000, default = 3 }",
    );
    record(&host, "damon", 4 * MIB);
    assert_eq!(host.json(TUNE)["priors"][0]["name"], "simulator");
    let trials = host.trials();
    let starts: Vec<&Value> = trials
        .iter()
        .filter(|trial| trial["origin"] == "prior")
        .collect();
    assert!(!starts.is_empty(), "{trials:?}");
    assert!(
        starts.iter().all(|trial| trial["config"]["level"] == 3),
        "{starts:?}"
    );
    assert_eq!(starts[0]["config"]["mechanism"], "linux");
}
