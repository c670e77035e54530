//! Builds `subject.c`, a process with known habits.

use std::path::PathBuf;
use std::process::Command;

use crate::support::{Ran, Sandbox};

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
