//! `tiertune cxl` and the `cxl` backend through the real binary.

#![cfg(test)]

mod guest;
mod migrations;
mod sessions;
mod streams;
#[path = "../support/mod.rs"]
mod support;

use std::fs::File;
use std::os::fd::IntoRawFd;
use std::os::unix::fs::symlink;
use std::process::{Child, Stdio};

use nix::sys::memfd::{MFdFlags, memfd_create};
use support::Sandbox;

/// A loaded machine must not pass for a dead peer.
const PATIENT: &str = "--wait 3m --timeout 3m";

/// A folder with a blank `device`. It lies in memory, as a real one does: remapping a file on a disk
/// thousands of times a second would be a stress test of the host's file system.
fn with_device(mib: u64) -> Sandbox {
    let sandbox = Sandbox::new();
    // A container's /dev/shm is too small. This file lasts until the tests end.
    let file = File::from(memfd_create("device", MFdFlags::MFD_CLOEXEC).unwrap());
    file.set_len(mib << 20).unwrap();
    let target = format!("/proc/{}/fd/{}", std::process::id(), file.into_raw_fd());
    symlink(target, sandbox.path("device")).unwrap();
    sandbox
}

fn words(line: &str) -> Vec<&str> {
    line.split_whitespace().collect()
}

/// A process with pipes for its output, killed if a test fails before its end.
struct Started(Option<Child>);

impl Started {
    fn new(sandbox: &Sandbox, line: &str, input: impl Into<Stdio>) -> Self {
        let mut command = sandbox.command(&words(line));
        command
            .stdin(input)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        Self(Some(command.spawn().unwrap()))
    }

    fn child(&mut self) -> &mut Child {
        self.0.as_mut().unwrap()
    }

    fn output(mut self) -> std::process::Output {
        self.0.take().unwrap().wait_with_output().unwrap()
    }

    fn finish(self) -> support::Ran {
        self.output().into()
    }
}

impl Drop for Started {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}
