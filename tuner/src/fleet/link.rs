//! One launched worker: its process, and the threads that listen to it.

use std::io::{BufReader, Read};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Sender};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use nix::sys::signal::{Signal, killpg};
use nix::sys::wait::{Id, WaitPidFlag, waitid};
use nix::unistd::Pid;

use super::protocol::{self, Answer, ProtocolError, Request};
use crate::output;

/// What a worker did. `Closed` always comes, and comes last.
pub enum Event {
    Answered(Answer),
    Unintelligible(ProtocolError),
    /// The launcher has exited; this is the end of its stderr.
    Closed(String),
}

pub struct Link(Child);

impl Link {
    /// Starts the command in `dir`. Its events arrive with `slot` beside them.
    pub fn launch(
        argv: &[String],
        dir: &Path,
        slot: usize,
        events: Sender<(usize, Event)>,
    ) -> Result<Self> {
        let (program, arguments) = argv.split_first().context("the launcher is empty")?;
        let mut child = Command::new(program)
            .args(arguments)
            .current_dir(dir)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            // Ctrl-C is for the coordinator, which then lets each worker restore its host.
            .process_group(0)
            .spawn()
            .with_context(|| format!("cannot start the launcher `{program}`"))?;
        let (stdout, stderr) = child
            .stdout
            .take()
            .zip(child.stderr.take())
            .context("the launcher has no pipes")?;
        let link = Self(child);
        let pid = link.pid();

        let (complaint, complaints) = mpsc::channel();
        thread::Builder::new().spawn(move || complaint.send(last_words(stderr)))?;
        thread::Builder::new().spawn(move || {
            let mut stdout = BufReader::new(stdout);
            while let Some(received) = protocol::receive(&mut stdout).transpose() {
                events
                    .send((
                        slot,
                        received.map_or_else(Event::Unintelligible, Event::Answered),
                    ))
                    .ok()?;
            }
            // The child stays unreaped, so that its id is still ours when the link is dropped.
            while waitid(Id::Pid(pid), WaitPidFlag::WEXITED | WaitPidFlag::WNOWAIT)
                == Err(nix::Error::EINTR)
            {}
            // A shared ssh connection keeps stderr open after its first client has gone.
            let stderr = complaints
                .recv_timeout(Duration::from_millis(200))
                .unwrap_or_default();
            events.send((slot, Event::Closed(stderr))).ok()
        })?;
        Ok(link)
    }

    fn pid(&self) -> Pid {
        Pid::from_raw(self.0.id() as i32)
    }

    pub fn send(&mut self, request: &Request) {
        // If the worker has gone, `Closed` says so.
        if let Some(stdin) = &mut self.0.stdin
            && protocol::send(stdin, request).is_err()
        {
            self.hang_up();
        }
    }

    /// Tells the worker to end its trial, restore its host and exit.
    pub fn hang_up(&mut self) {
        self.0.stdin = None;
    }

    /// Stops a launcher that is not listening, such as `srun` in the queue.
    pub fn terminate(&mut self) {
        self.hang_up();
        // It fails only when the launcher has gone already.
        let _ = killpg(self.pid(), Signal::SIGTERM);
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        // A launcher that still runs may be waiting for a restore, so it is neither killed nor awaited.
        self.hang_up();
        let _ = self.0.try_wait();
    }
}

fn last_words(mut stderr: impl Read) -> String {
    const KEPT: usize = 4096;
    let (mut tail, mut chunk) = (Vec::new(), [0; KEPT]);
    while let Ok(count @ 1..) = stderr.read(&mut chunk) {
        tail.extend_from_slice(&chunk[..count]);
        tail.drain(..tail.len().saturating_sub(KEPT));
    }
    output::last_lines(&String::from_utf8_lossy(&tail), 5)
}
