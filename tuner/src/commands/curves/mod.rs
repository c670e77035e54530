//! The commands that analyse curves and distributions.

mod trace_args;

pub use trace_args::TraceArgs;

#[derive(clap::Subcommand)]
pub enum Command {}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        match self {}
    }
}
