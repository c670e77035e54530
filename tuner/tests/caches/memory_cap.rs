//! Under a memory cap, a command stops with advice.

use std::process::Command;

use crate::support::{Ran, Sandbox};

/// Two rows that stand for 16 million different blocks.
fn with_many_blocks() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("many.lis", "0 8000000 0 0\n8000000 8000000 0 1\n");
    sandbox
}

#[test]
fn a_failed_allocation_ends_with_advice() {
    let sandbox = with_many_blocks();
    for arguments in [
        "mrc many.lis",
        "mrc many.lis --policy arc --sample-rate 1",
        "simulate many.lis --capacity 99000000",
        "simulate many.lis --capacity 9 --policy belady",
    ] {
        let mut command = Command::new("sh");
        command
            .args(["-c", &format!("ulimit -d 30000; exec \"$0\" {arguments}")])
            .arg(env!("CARGO_BIN_EXE_tiertune"))
            .env("RAYON_NUM_THREADS", "2")
            .current_dir(sandbox.path(""));
        Ran::of(&mut command).fails(1, &["out of memory", "--sample-size"]);
    }
}

#[test]
fn a_cgroups_limit_is_seen_before_the_kernel_kills() {
    let sandbox = with_many_blocks();
    sandbox.write("root/proc/self/cgroup", "0::/jobs/7\n");
    sandbox.write("root/sys/fs/cgroup/jobs/7/memory.max", "max\n");
    sandbox.write("root/sys/fs/cgroup/jobs/memory.max", "30000000\n");
    let run = |more: &[&str]| {
        let mut command = sandbox.command(&[&["mrc", "many.lis"], more].concat());
        Ran::of(command.env("TIERTUNE_ROOT", sandbox.path("root")))
    };
    run(&[]).fails(1, &["limit of this cgroup", "--sample-size"]);
    run(&["--sample-size", "9000"]).succeeds();
}
