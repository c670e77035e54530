//! Completions, man pages and the manual's generated pages, all made from declarations.

mod flags;
mod jobs;
mod knobs;
mod markdown;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::CommandFactory;

use super::Cli;
use crate::output;

pub use jobs::help_template;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write the man pages to a folder
    #[command(hide = true)]
    Man { dir: PathBuf },
    /// Write the manual's commands.md and knobs.md to a folder
    #[command(hide = true)]
    Reference { dir: PathBuf },
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "tiertune", &mut script);
                output::print(String::from_utf8_lossy(&script))
            }
            Self::Man { dir } => fs::create_dir_all(&dir)
                .and_then(|()| clap_mangen::generate_to(Cli::command(), &dir))
                .with_context(|| format!("cannot write man pages to {}", dir.display())),
            Self::Reference { dir } => write_reference(&dir)
                .with_context(|| format!("cannot write the reference to {}", dir.display())),
        }
    }
}

fn write_reference(dir: &Path) -> Result<()> {
    fs::create_dir_all(dir)?;
    fs::write(dir.join("commands.md"), flags::page(Cli::command()))?;
    Ok(fs::write(dir.join("knobs.md"), knobs::page()?)?)
}
