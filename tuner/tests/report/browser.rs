//! Writes a page of each kind, and has web/tests drive them in headless Chromium.

use std::process::Command;

use crate::kinds;
use crate::sessions::{invent, scripted, simulate};
use crate::support::{Ran, Sandbox, repo};

fn write_pages() -> Sandbox {
    let sandbox = scripted(40);
    simulate(&sandbox, 8);
    invent(&sandbox, "out", "large", 5000, |n| Some(f64::from(n % 97)));
    invent(&sandbox, "out", "failing", 3, |_| None);
    kinds::three(&sandbox);
    kinds::noise(&sandbox, "noise");
    kinds::failing_region(&sandbox);
    sandbox
        .run(&["queue", "region", "x=60", &format!("{}=100", kinds::LONG)])
        .succeeds();
    kinds::resume(&sandbox, "region");
    kinds::two_values(&sandbox, "zero", "0", "minimize");
    kinds::two_values(&sandbox, "triple", "122.52", "maximize");
    kinds::least_dram(&sandbox);
    kinds::front(&sandbox);
    kinds::workloads(&sandbox);
    kinds::live(&sandbox);
    let sized = repo("configs/sim/fast-size.toml");
    sandbox
        .run(&[
            "tune",
            sized.to_str().unwrap(),
            "--out",
            "sized",
            "--trials",
            "3",
        ])
        .succeeds();
    for dir in
        "out large simulated noise region zero triple dram front workloads live sized".split(' ')
    {
        sandbox
            .run(&["report", dir, "-o", &format!("{dir}.html")])
            .succeeds();
    }
    sandbox
        .run(&["report", "out", "simulated", "failing"])
        .succeeds();
    sandbox
        .run(&["report", "slow", "fast", "middle", "-o", "three.html"])
        .succeeds();

    let (machine, _) = kinds::kernel();
    let page = machine.run(&["report", "out", "-o", "-"]).succeeds();
    sandbox.write("kernel.html", page.stdout);

    let plan = repo("configs/plans/dram-ssd-hdd.toml");
    let blocks = (0..20_000).map(|n| format!("{}\n", n % if n % 2 == 0 { 20 } else { 400 }));
    sandbox.write("blocks.txt", blocks.collect::<String>());
    let flags = ["--trace", "blocks.txt", "--report", "plan.html"];
    sandbox
        .run(&[&["plan", plan.to_str().unwrap()], &flags[..]].concat())
        .succeeds();
    sandbox
}

#[test]
#[ignore = "needs Chromium and Node: .ci/setup/browser.sh"]
fn the_pages_work_in_a_browser() {
    let sandbox = write_pages();
    if let Some(folder) = std::env::var_os("TIERTUNE_KEEP_PAGES") {
        let mut copy = Command::new("cp");
        Ran::of(copy.arg("-rT").arg(sandbox.dir()).arg(folder)).succeeds();
    }
    let tests = ["numbers", "pages"].map(|name| repo(&format!("tuner/web/tests/{name}.test.js")));
    let mut node = Command::new("node");
    Ran::of(node.arg("--test").args(tests).current_dir(sandbox.dir())).succeeds();
}
