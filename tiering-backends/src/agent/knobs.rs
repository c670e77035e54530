//! Which of HeMem's knobs mean something under each probe.

use tiertune_probes::Kind;

use crate::host::LeftOut;

pub fn left_out(probe: Kind) -> Vec<LeftOut> {
    const PERIODS: [&str; 2] = ["sampling_period", "write_sampling_period"];
    let group = |knobs: &[&'static str], reason| LeftOut {
        knobs: knobs.to_vec(),
        reason: format!("the {probe} probe {reason}"),
    };
    let no_periods = group(&PERIODS, "does not count loads and stores");
    match probe {
        Kind::Pebs => Vec::new(),
        Kind::Ibs => vec![group(
            &PERIODS[1..],
            "samples loads and stores with one period",
        )],
        Kind::SoftDirty => vec![no_periods, group(&["read_hot_threshold"], "sees no reads")],
        Kind::Idle | Kind::Damon | Kind::Referenced | Kind::PageFaults => {
            vec![
                no_periods,
                group(&["write_hot_threshold"], "takes every access for a read"),
            ]
        }
    }
}
