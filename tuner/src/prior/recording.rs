//! Recording a trial's accesses while it runs.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};

use anyhow::{Context, Result, anyhow, ensure};
use tiertune_probes::Root;
use tiertune_probes::recorder::record_pid;
use tiertune_workloads::process::OnStart;

/// Records the process that `run` announces into `trace`. The second result is the recording's.
pub(super) fn during<T>(trace: PathBuf, run: impl FnOnce(OnStart) -> T) -> (T, Result<()>) {
    let (sender, started) = mpsc::channel();
    let stop = &AtomicBool::new(false);
    std::thread::scope(|scope| {
        let recorder = scope.spawn(move || {
            let pid = started
                .recv()
                .ok()
                .flatten()
                .context("the workload did not start")?;
            let recorded = record_pid(&Root::new("/"), pid, &trace, stop)?;
            ensure!(
                recorded.saw_use,
                "the {} probe saw no access",
                recorded.probe
            );
            Ok(())
        });
        let announce = sender.clone();
        // Sending fails only once the recorder has ended.
        let result = run(Arc::new(move |pid| announce.send(Some(pid)).unwrap_or(())));
        stop.store(true, Ordering::SeqCst);
        sender.send(None).ok();
        let recorded = recorder.join();
        (
            result,
            recorded.unwrap_or_else(|_| Err(anyhow!("the recorder stopped"))),
        )
    })
}
