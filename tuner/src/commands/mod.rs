//! The command line. Each folder holds a group of related commands.

mod caches;
mod curves;
mod cxl;
mod host;
mod live;
mod manual;
mod record;
mod report;
mod sessions;
mod workload;

use anyhow::Result;

/// Finds the best settings of a Linux memory-tiering system for one workload on one machine
#[derive(clap::Parser)]
#[command(name = "tiertune", version, help_template = manual::help_template::<Command>())]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    #[command(flatten)]
    Sessions(sessions::Command),
    /// Tune a running service in windows, under a guard, without restarting it
    Live(live::Args),
    /// Explain a session's result on one HTML page, or compare several sessions
    Report(report::Args),
    #[command(flatten)]
    Host(host::Command),
    #[command(flatten)]
    Workload(workload::Command),
    #[command(flatten)]
    Record(record::Command),
    #[command(flatten)]
    Caches(caches::Command),
    #[command(flatten)]
    Curves(curves::Command),
    #[command(flatten)]
    Cxl(cxl::Command),
    #[command(flatten)]
    Manual(manual::Command),
}

impl Cli {
    pub fn run(self) -> Result<()> {
        match self.command {
            Command::Sessions(command) => command.run(),
            Command::Live(args) => args.run(),
            Command::Report(args) => args.run(),
            Command::Host(command) => command.run(),
            Command::Workload(command) => command.run(),
            Command::Record(command) => command.run(),
            Command::Caches(command) => command.run(),
            Command::Curves(command) => command.run(),
            Command::Cxl(command) => command.run(),
            Command::Manual(command) => command.run(),
        }
    }
}
