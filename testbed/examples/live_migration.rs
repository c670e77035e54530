//! Migrates a guest through `tiertune cxl`, with and without half its memory shared. Prints CSV.

use std::env;
use std::path::PathBuf;

use anyhow::{Context, Result};
use tiertune_testbed::{SlowNode, migrate};

const RUNS: u32 = 3;

fn main() -> Result<()> {
    let binary = env::args_os().nth(1).context("name the tiertune program")?;
    let binary = PathBuf::from(binary);
    println!("node_1,run,considered_mib,sent_mib,total_ms,blackout_ms");
    for run in 1..=RUNS {
        for (name, slow_node) in [("private", SlowNode::Private), ("shared", SlowNode::Shared)] {
            let migrated = migrate(&binary, slow_node)?;
            println!(
                "{name},{run},{},{},{},{}",
                migrated.considered.0 >> 20,
                migrated.sent.0 >> 20,
                migrated.total.as_millis(),
                migrated.blackout.as_millis()
            );
        }
    }
    Ok(())
}
