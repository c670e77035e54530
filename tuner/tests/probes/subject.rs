//! Builds `subject.c`, a process with known habits.

use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use tiertune_testbed::Guest;

use crate::support::{Ran, Sandbox, installed_binary};

/// A guest with `subject` on its path, whose clock does not depend on the load of the host.
pub fn guest(sandbox: &Sandbox) -> Guest {
    Guest::new(installed_binary())
        .instruction_clock(true)
        .timeout(Duration::from_secs(1800))
        .program("subject", build(sandbox))
        .share(sandbox.dir())
}

pub fn build(sandbox: &Sandbox) -> PathBuf {
    let source = sandbox.write("subject.c", include_str!("subject.c"));
    let program = sandbox.path("subject");
    Ran::of(
        Command::new("cc")
            .args(["-O1", "-Wall", "-o"])
            .arg(&program)
            .arg(source),
    )
    .succeeds();
    program
}
