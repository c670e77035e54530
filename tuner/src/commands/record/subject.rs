//! The arguments that name the process to watch.

use std::ffi::OsString;
use std::time::Duration;

use tiertune_input::duration;

use crate::output::Format;
use crate::watch::Target;

#[derive(clap::Args)]
#[group(skip)]
#[command(group(clap::ArgGroup::new("subject").required(true).args(["pid", "command"])))]
pub struct Args {
    /// Watch this running process, with its threads and children
    #[arg(short, long, value_parser = clap::value_parser!(u32).range(1..=i64::from(i32::MAX)))]
    pid: Option<u32>,
    /// Stop after this long; a command is then sent SIGTERM
    #[arg(long, value_parser = duration::parse)]
    duration: Option<Duration>,
    /// The command to run and watch
    #[arg(last = true)]
    command: Vec<OsString>,
}

impl Args {
    pub fn target(self, format: Format) -> Target {
        Target {
            pid: self.pid,
            command: self.command,
            duration: self.duration,
            // Scripts that ask for JSON or CSV must find nothing else on stdout.
            shares_stdout: format == Format::Table,
        }
    }
}
