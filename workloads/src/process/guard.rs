//! Ends the processes of a job if this process dies, even by `kill -9`.
//!
//! A workload that outlived its session would disturb the trials of the resumed one.

use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use nix::unistd::Pid;

use super::mark::Mark;

/// The second `read` returns only when the kernel closes our end of the pipe.
const SCRIPT: &str = r#"
read -r group mark || exit
read -r _
kill -s KILL -- "-$group"
for pass in 1 2 3; do
    for file in $(grep -ls "^Max file locks  *$mark " /proc/[0-9]*/limits); do
        file=${file%/limits}
        kill -s KILL "${file#/proc/}"
    done
done"#;

pub(super) struct Guard(Child);

impl Guard {
    pub fn start() -> io::Result<Self> {
        Command::new("/bin/sh")
            .args(["-c", SCRIPT])
            .env_clear()
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()
            .map(Self)
    }

    pub fn watch(&mut self, group: Pid, mark: Mark) -> io::Result<()> {
        let pipe = self.0.stdin.as_mut().ok_or(io::ErrorKind::BrokenPipe)?;
        pipe.write_all(format!("{group} {}\n", mark.0).as_bytes())
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        // Both fail only if the guard has gone already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
