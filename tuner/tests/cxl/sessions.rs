use std::fs;

use crate::support::sessions::TUNE;
use crate::support::{Sandbox, repo};
use crate::with_device;

fn write_spec(sandbox: &Sandbox, workload: &str, backend: &str) {
    let spec = format!(
        "session = {{ trials = 10, confirm = 0 }}
         objective = {{ metric = 'bytes_moved' }}
         workload = {{ {workload} }}
         [backend]
         kind = 'cxl'
         {backend}"
    );
    sandbox.write("spec.toml", spec);
}

const SMALL: &str = "builtin = 'gups', options = { size = '4 MiB', threads = 1 }";

#[test]
fn a_session_moves_fewer_bytes_and_keeps_to_the_limit() {
    let sandbox = with_device(600);
    write_spec(
        &sandbox,
        SMALL,
        "device = 'device'\nmax_shared_share = 0.25",
    );
    let summary = sandbox.json(&TUNE);
    assert_eq!(
        summary["default"]["value"].as_f64(),
        Some(f64::from(8 << 20))
    );
    let best = summary["best"]["value"].as_f64().unwrap();
    assert!(
        (f64::from(6 << 20)..f64::from(8 << 20)).contains(&best),
        "{best}"
    );
    for trial in sandbox.trials() {
        assert_eq!(trial["status"], "ok", "{trial}");
        let metric = |name: &str| trial["metrics"][name].as_f64().unwrap();
        assert!(metric("dram_bytes") >= f64::from(3 << 20));
        assert!(metric("blackout_seconds") < metric("seconds"));
    }
}

#[test]
fn the_shipped_spec_is_accepted() {
    let sandbox = Sandbox::new();
    sandbox.write("spec.toml", fs::read(repo("configs/cxl.toml")).unwrap());
    let plan = sandbox.run(&["tune", "spec.toml", "--dry-run"]).succeeds();
    assert!(plan.says(&["stands in"]).stdout.contains("cxl migrate"));
}

#[test]
fn what_the_backend_cannot_do_is_refused_before_any_trial() {
    let sandbox = with_device(1);
    sandbox.write("taken", vec![1; 8 << 20]);
    let cases = [
        ("command = ['true']", "", "builtin = \"gups\""),
        (
            "builtin = 'gups', options = { work = 2 }",
            "",
            "remove the others",
        ),
        (
            "builtin = 'gups', options = { size = '5 MB' }",
            "",
            "round it",
        ),
        (SMALL, "max_shared_share = 50", "from 0 to 1"),
        (SMALL, "write_rate = -1", "write_rate"),
        (SMALL, "device = 'device'", "has room for"),
        (SMALL, "device = 'taken'", "force = true"),
        (SMALL, "[knobs.shared_share]\nmax = 0.9", "not allowed"),
    ];
    for (workload, backend, message) in cases {
        write_spec(&sandbox, workload, backend);
        sandbox.run(&TUNE).fails(2, &[message]);
    }
}
