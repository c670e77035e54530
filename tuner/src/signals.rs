//! Signals become a request to stop, so that the host is put back before the program ends.

use std::sync::Arc;

use anyhow::{Context, Result};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};
use signal_hook::flag;
use tiertune_workloads::process::Cancel;

/// A flag that Ctrl-C, `kill` and a closed terminal set.
pub fn cancel_on_signals() -> Result<Cancel> {
    let cancel = Cancel::default();
    let hang_up = (!is_ignored(SIGHUP)).then_some(SIGHUP);
    for signal in [SIGINT, SIGTERM, SIGQUIT].into_iter().chain(hang_up) {
        flag::register(signal, cancel.0.clone()).context("cannot handle signals")?;
    }
    // With a handler, a file size limit fails the write instead of killing the process.
    flag::register(SIGXFSZ, Arc::default()).context("cannot handle signals")?;
    Ok(cancel)
}

/// `nohup` ignores SIGHUP on our behalf, and a handler would undo that.
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| mask & (1 << (signal - 1)) != 0)
}
