//! Specs and waits that the session tests share.

use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use super::{Ran, Sandbox};

/// A cost of 100 at x = 70 and y = 3, and of 2604 at the defaults.
pub const BOWL: &str = "echo cost: $((100 + (x - 70) * (x - 70) + (y - 3) * (y - 3)))";

const KNOBS: &str = "
[knobs]
x = { min = 0, max = 100, default = 20, unit = 'ms' }
y = { min = 1, max = 9, default = 5 }
";

pub const TUNE: [&str; 4] = ["tune", "spec.toml", "--out", "out"];

impl Sandbox {
    /// A spec that runs `script` in a shell with `$x` and `$y` set. `more` goes on from [workload].
    pub fn with_script(script: &str, session: &str, more: &str) -> Self {
        let sandbox = Self::new();
        sandbox.write("work.sh", script);
        sandbox.write(
            "spec.toml",
            format!(
                "session = {{ {session} }}
                 objective = {{ pattern = 'cost: (\\S+)' }}
                 backend = {{ kind = 'command' }}
                 [workload]
                 command = ['sh', 'work.sh']
                 env = {{ x = '{{x}}', y = '{{y}}' }}
                 {more}{KNOBS}"
            ),
        );
        sandbox
    }

    #[track_caller]
    pub fn edit_spec(&self, from: &str, to: &str) {
        let spec = self.read("spec.toml");
        assert!(spec.contains(from), "no `{from}` in the spec");
        self.write("spec.toml", spec.replace(from, to));
    }

    pub fn start_tuning(&self) -> Child {
        let mut command = self.command(&TUNE);
        command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    }

    #[track_caller]
    pub fn trials(&self) -> Vec<Value> {
        self.json(&["trials", "out"]).as_array().unwrap().clone()
    }

    /// What must be the same in any two runs of a deterministic session.
    #[track_caller]
    pub fn history(&self) -> Vec<[Value; 5]> {
        let fields = ["number", "phase", "status", "config", "value"];
        self.trials()
            .iter()
            .map(|trial| fields.map(|field| trial[field].clone()))
            .collect()
    }

    /// Waits for a script to write its process id to the file, and removes the file.
    #[track_caller]
    pub fn await_pid(&self, name: &str) -> u32 {
        let read = || {
            std::fs::read_to_string(self.path(name))
                .ok()?
                .strip_suffix('\n')?
                .parse()
                .ok()
        };
        wait_until(|| read().is_some());
        let pid = read().unwrap();
        std::fs::remove_file(self.path(name)).unwrap();
        pid
    }
}

#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(180);
    while !condition() {
        assert!(Instant::now() < deadline, "the condition never held");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Whether the process has ended, reaped or not.
pub fn has_ended(pid: u32) -> bool {
    std::fs::read_to_string(format!("/proc/{pid}/stat")).map_or(true, |stat| stat.contains(") Z "))
}

pub fn signal(pid: u32, signal: Signal) {
    kill(Pid::from_raw(pid as i32), signal).unwrap();
}

pub fn finish(child: Child) -> Ran {
    child.wait_with_output().unwrap().into()
}
