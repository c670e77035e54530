//! The remote side: takes a trial on stdin, runs it, restores the host and answers on stdout.

use std::io;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tiertune_probes::Root;
use tiertune_workloads::process::Cancel;

use super::protocol::{self, Answer, Request};
use crate::facts::Identity;
use crate::session::Runner;
use crate::{exit, signals};

/// Answers requests until stdin ends. If it ends during a trial, the trial is ended too.
pub fn serve() -> Result<()> {
    let cancel = signals::cancel_on_signals()?;
    let (sender, requests) = mpsc::channel();
    let on_drop = cancel.clone();
    std::thread::spawn(move || {
        let mut stdin = io::stdin().lock();
        while let Some(request) = protocol::receive::<Request>(&mut stdin).transpose() {
            // It fails only when the program is ending.
            let _ = sender.send(request);
        }
        on_drop.set();
    });

    let answer =
        |answer: &Answer| protocol::send(io::stdout(), answer).context("the coordinator has gone");
    answer(&Answer::Hello(Identity::read(&Root::from_env())))?;
    loop {
        match requests.recv_timeout(Duration::from_millis(100)) {
            Ok(request) => {
                answer(
                    &handle(request?, &cancel).unwrap_or_else(|error| Answer::Error {
                        message: format!("{error:#}"),
                        is_bad_input: exit::is_bad_input(&error),
                    }),
                )?
            }
            Err(RecvTimeoutError::Timeout) if !cancel.is_set() => {}
            Err(_) => return Ok(()),
        }
    }
}

fn handle(request: Request, cancel: &Cancel) -> Result<Answer> {
    let Request { spec, dir, order } = request;
    ensure!(
        dir.is_dir(),
        "the spec's folder {} does not exist here; share it, or copy it to the same path",
        dir.display()
    );
    let mut runner = Runner::open(&spec, &dir)?;
    let Some(order) = order else {
        let setup = Box::new(runner.setup(&spec)?);
        let changes = runner.backend.changes(&setup.space.default_config())?;
        return Ok(Answer::Setup { setup, changes });
    };
    let (space, _) = spec.space(&runner.backend.space()?, &runner.backend.optional_knobs())?;
    space
        .check(&order.config)
        .context("this host's knobs differ from the session's")?;
    runner
        .close_after(|runner| runner.run(order, cancel, None))
        .map(Answer::Done)
}
