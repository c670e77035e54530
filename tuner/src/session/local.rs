//! Running a session's trials one after another on this host.

use anyhow::Result;
use tiertune_workloads::process::Cancel;

use super::{Progress, Runner, Schedule};
use crate::prior::Pending;

/// Runs trials until the session is over or `cancel` is set. Priors are built after the first.
pub fn run_locally(
    schedule: &mut Schedule,
    runner: &mut Runner,
    mut priors: Option<Pending>,
    progress: &mut Progress,
    cancel: &Cancel,
) -> Result<()> {
    let host = runner.identity();
    while !cancel.is_set() {
        schedule.store_warnings(progress)?;
        let has_baseline = schedule.session().finished_search().next().is_some();
        // After the first trial, so that a workload that cannot run is noticed on the default,
        // and before the prior, whose model is calibrated on them.
        if has_baseline && let Some((kind, order)) = schedule.next_reference() {
            let result = runner.run_reference(kind, order, cancel)?;
            schedule.finish_reference(kind, result, progress)?;
            continue;
        }
        if let Some(priors) = priors.take_if(|_| has_baseline) {
            schedule.build_priors(priors, progress, cancel)?;
            continue;
        }
        if schedule.demand()? == 0 {
            break;
        }
        for number in schedule.next(&host)? {
            if cancel.is_set() {
                break;
            }
            let order = schedule.begin(number, &host)?;
            let result = match &mut priors {
                Some(priors) => priors.watch(|on_start| runner.run(order, cancel, on_start)),
                None => runner.run(order, cancel, None),
            };
            let trial = schedule.finish(number, result?)?;
            progress.finished(&trial, schedule.session());
        }
    }
    schedule.store_warnings(progress)
}
