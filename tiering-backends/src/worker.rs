//! A companion that is a thread of this process.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::mechanism::Companion;
use crate::{BackendError, Metrics, Outcome};

pub(crate) struct Worker {
    /// Dropping it asks the thread to stop.
    running: Option<Sender<()>>,
    thread: Option<JoinHandle<Result<Metrics, BackendError>>>,
}

/// The thread's side of a [`Worker`].
pub(crate) struct Pace {
    started: Option<Sender<()>>,
    running: Receiver<()>,
}

impl Pace {
    /// Waits for `pause`, and says whether to go on.
    pub fn goes_on_after(&mut self, pause: Duration) -> bool {
        self.started = None;
        self.running.recv_timeout(pause) == Err(RecvTimeoutError::Timeout)
    }
}

impl Worker {
    /// Returns when `work` first pauses, so that it has found a workload however short that is.
    pub fn start(
        work: impl FnOnce(Pace) -> Result<Metrics, BackendError> + Send + 'static,
    ) -> Result<Box<dyn Companion>, BackendError> {
        let ((started, is_started), (keeps_running, running)) = (mpsc::channel(), mpsc::channel());
        let started = Some(started);
        let thread = thread::Builder::new().spawn(move || work(Pace { started, running }));
        let worker = Self {
            running: Some(keeps_running),
            thread: Some(thread.map_err(BackendError::system)?),
        };
        // Nothing is ever sent: the sender's end is the signal.
        let _ = is_started.recv();
        Ok(Box::new(worker))
    }

    fn stop(&mut self) -> Result<Metrics, BackendError> {
        self.running = None;
        match self.thread.take().map(JoinHandle::join) {
            Some(Ok(result)) => result,
            Some(Err(_)) => Err(BackendError::system(std::io::Error::other(
                "a thread beside the workload has crashed",
            ))),
            None => Ok(Metrics::new()),
        }
    }
}

impl Companion for Worker {
    fn finish(mut self: Box<Self>, outcome: &mut Outcome) -> Result<(), BackendError> {
        outcome.metrics.extend(self.stop()?);
        Ok(())
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = self.stop();
    }
}
