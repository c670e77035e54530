//! The commands about this host: what it can do, and a first spec for it.

mod doctor;
mod init;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show this host's memory, and which backends and probes are ready; it only reads
    Doctor(doctor::Args),
    /// Write a commented spec for this host; after `--`, for your program, which it runs once
    Init(init::Args),
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Doctor(args) => args.run(),
            Self::Init(args) => args.run(),
        }
    }
}
