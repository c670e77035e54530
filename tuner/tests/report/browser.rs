//! Writes a page of each kind, and has web/tests drive them in headless Chromium.

use std::process::Command;

use crate::sessions::{invent, scripted, simulate};
use crate::support::{Ran, repo};

#[test]
#[ignore = "needs Chromium and Node: .ci/setup/browser.sh"]
fn the_pages_work_in_a_browser() {
    let sandbox = scripted(40);
    simulate(&sandbox, 8);
    invent(&sandbox, "out", "large", 5000, |n| Some(f64::from(n % 97)));
    invent(&sandbox, "out", "failing", 3, |_| None);
    let plan = repo("configs/plans/dram-ssd-hdd.toml");
    let plan = plan.to_str().unwrap();
    let blocks = (0..20_000).map(|n| format!("{}\n", n % if n % 2 == 0 { 20 } else { 400 }));
    sandbox.write("blocks.txt", blocks.collect::<String>());
    for command in [
        &["report", "out", "-o", "script.html"][..],
        &["report", "large", "-o", "large.html"],
        &["report", "simulated", "-o", "simulated.html"],
        &["report", "out", "simulated", "failing"],
        &[
            "plan",
            plan,
            "--trace",
            "blocks.txt",
            "--report",
            "plan.html",
        ],
    ] {
        sandbox.run(command).succeeds();
    }
    let mut node = Command::new("node");
    node.arg("--test")
        .args(["numbers", "pages"].map(|name| repo(&format!("tuner/web/tests/{name}.test.js"))))
        .current_dir(sandbox.dir());
    Ran::of(&mut node).succeeds();
}
