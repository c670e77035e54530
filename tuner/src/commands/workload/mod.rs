//! `workload`: runs a built-in benchmark natively.

use anyhow::Result;
use serde::Serialize;
use tiertune_workloads::builtin::{Builtin, Name, NativeRun, Options};

use crate::exit::bad_input;
use crate::output::{self, FormatArg, Table, number};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Run a built-in benchmark and check its result; without a name, list them
    Workload(Args),
}

#[derive(clap::Args)]
pub struct Args {
    /// gups, btree, pagerank, cc, bc, bfs, xsbench, ycsb or tpcc
    name: Option<Name>,
    #[command(flatten)]
    options: Box<Options>,
    #[command(flatten)]
    format: FormatArg,
}

impl Command {
    pub fn run(self) -> Result<()> {
        let Self::Workload(Args {
            name,
            options,
            format,
        }) = self;
        let options = *options;
        let Some(name) = name else {
            if options != Options::default() {
                return Err(bad_input("name a workload; `tiertune workload` lists them"));
            }
            return list(format);
        };
        let run = match (Builtin { name, options }).run() {
            Err(error) if error.is_bad_input() => return Err(bad_input(error)),
            result => result?,
        };
        if run
            .placement
            .is_some_and(|placement| placement.slow_nodes == 0)
        {
            output::warn("this host has no slow memory node, so `slow_share` is always 0");
        }
        format.print(&run, || table(&run))
    }
}

fn list(format: FormatArg) -> Result<()> {
    #[derive(Serialize)]
    struct Entry {
        name: Name,
        summary: &'static str,
    }

    let entries = Name::ALL.map(|name| Entry {
        name,
        summary: name.summary(),
    });
    format.print(&entries, || {
        let mut table = Table::new(["name", "summary"]);
        for entry in &entries {
            table.row([entry.name.as_str(), entry.summary]);
        }
        table
    })
}

fn table(run: &NativeRun) -> Table {
    let mut table = Table::new(["workload", run.workload.as_str()]);
    table.row(["seconds", &number(run.seconds)]);
    table.row([run.unit, &run.operations.to_string()]);
    table.row(["per second", &number(run.operations_per_second)]);
    table.row(["threads", &run.threads.to_string()]);
    if let Some(resident) = run.resident_bytes {
        table.row(["resident", &resident.to_string()]);
    }
    if let Some(placement) = run.placement {
        table.row(["slow_share", &number(placement.slow_share)]);
        table.row([
            "hot_fast_share_first",
            &number(placement.hot_fast_share_first),
        ]);
        table.row(["hot_fast_share", &number(placement.hot_fast_share)]);
    }
    table.row(["checked result", &run.result]);
    table
}
