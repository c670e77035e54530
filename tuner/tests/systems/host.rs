//! A stand-in for `/sys` and `/proc`, in the sandbox's folder `root`.

use std::ops::Deref;
use std::process::Command;

use serde_json::Value;

use crate::support::{Ran, Sandbox};

pub const NODES: &str = "sys/devices/system/node";

pub struct FakeHost(Sandbox);

impl Deref for FakeHost {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.0
    }
}

impl FakeHost {
    /// A kernel with no feature at all.
    pub fn bare(release: &str) -> Self {
        let host = Self(Sandbox::new());
        host.set("proc/sys/kernel/osrelease", release);
        host
    }

    /// Node 0 has the CPUs, and node 1 only memory.
    pub fn with_two_nodes(release: &str) -> Self {
        let host = Self::bare(release);
        for (node, cpus) in [(0, "0-3"), (1, "")] {
            let meminfo = "MemTotal: 131072 kB\nMemFree: 65536 kB";
            host.set(&format!("{NODES}/node{node}/meminfo"), meminfo);
            host.set(&format!("{NODES}/node{node}/cpulist"), cpus);
        }
        host.set("sys/devices/system/cpu/online", "0-3");
        host
    }

    pub fn set(&self, path: &str, value: impl std::fmt::Display) {
        self.write(&format!("root/{path}"), format!("{value}\n"));
    }

    pub fn get(&self, path: &str) -> String {
        self.read(&format!("root/{path}")).trim().to_owned()
    }

    /// `line` is split at spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut command = self.0.command(&line.split(' ').collect::<Vec<_>>());
        command.env("TIERTUNE_ROOT", self.path("root"));
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        Ran::of(&mut self.command(line))
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        self.run(&format!("{line} --format json")).json()
    }

    /// Every file of the host with its text.
    pub fn files(&self) -> Vec<(String, String)> {
        let (mut files, mut folders) = (Vec::new(), vec![String::new()]);
        while let Some(folder) = folders.pop() {
            for entry in std::fs::read_dir(self.path("root").join(&folder)).unwrap() {
                let entry = entry.unwrap();
                let path = format!("{folder}{}", entry.file_name().display());
                if entry.path().is_dir() {
                    folders.push(path + "/");
                } else {
                    files.push((path.clone(), self.get(&path)));
                }
            }
        }
        files.sort();
        files
    }
}
