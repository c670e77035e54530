//! The remote side: takes a trial on stdin, runs it, restores the host and answers on stdout.

use std::io;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tiertune_probes::Root;
use tiertune_workloads::process::Cancel;

use super::allocation;
use super::protocol::{self, Answer, Job, Request};
use crate::facts::Identity;
use crate::session::{Description, Runner};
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
    let refusal = |error: anyhow::Error| Answer::Error {
        message: format!("{error:#}"),
        is_bad_input: exit::is_bad_input(&error),
    };
    if let Err(error) = allocation::require_one_task() {
        return answer(&refusal(error));
    }
    answer(&Answer::Hello(Identity::read(&Root::from_env())))?;
    loop {
        match requests.recv_timeout(Duration::from_millis(100)) {
            Ok(request) => {
                let mut reply = handle(request?, &cancel).unwrap_or_else(refusal);
                if let Answer::Described(description) = &mut reply {
                    (description.setup.notices).extend(allocation::confinement(&Root::from_env()));
                }
                answer(&reply)?;
            }
            Err(RecvTimeoutError::Timeout) if !cancel.is_set() => {}
            Err(_) => return Ok(()),
        }
    }
}

fn handle(request: Request, cancel: &Cancel) -> Result<Answer> {
    let Request { spec, dir, job } = request;
    ensure!(
        dir.is_dir(),
        "the spec's folder {} does not exist here; share it, or copy it to the same path",
        dir.display()
    );
    let mut runner = Runner::for_spec(&spec, &dir)?;
    let (order, reference) = match job {
        Job::Describe => {
            return Ok(Answer::Described(Box::new(Description::read(
                &runner, &spec, &dir,
            )?)));
        }
        Job::Trial(order) => (order, None),
        Job::Reference(kind, order) => (order, Some(kind)),
    };
    let (space, _) = spec.space(&runner.backend.space()?, &runner.backend.optional_knobs())?;
    space
        .check(&order.config)
        .context("this host's knobs differ from the session's")?;
    let result = runner.close_after(|runner| match reference {
        Some(kind) => runner.run_reference(kind, order, cancel),
        None => runner.run(order, cancel, None),
    });
    result.map(Answer::Done)
}
