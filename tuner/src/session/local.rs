//! Running a session's trials one after another on this host.

use anyhow::Result;
use tiertune_workloads::process::Cancel;

use super::{Progress, Runner, Schedule};

/// Runs trials until the session is over or `cancel` is set.
pub fn run_locally(
    schedule: &mut Schedule,
    runner: &mut Runner,
    progress: &mut Progress,
    cancel: &Cancel,
) -> Result<()> {
    let host = runner.identity();
    while !cancel.is_set() && schedule.demand()? > 0 {
        for number in schedule.next(&host)? {
            if cancel.is_set() {
                break;
            }
            let order = schedule.begin(number, &host)?;
            let trial = schedule.finish(number, runner.run(order, cancel, None)?)?;
            progress.finished(&trial, schedule.session());
        }
    }
    Ok(())
}
