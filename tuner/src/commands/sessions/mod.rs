//! Commands that run a session, read one, or act on its result.

mod compare;
mod deploy;
mod export;
mod harness;
mod importance;
mod knobs;
mod queue;
mod size;
mod summary;
mod trials;
mod tune;

use std::path::PathBuf;

use anyhow::{Context, Result};
use tiertune_search::Config;

use crate::analysis::{Choice, Session};
use crate::output;
use crate::store::Store;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Run a tuning session; the same command resumes it
    Tune(tune::Args),
    /// List a session's trials
    Trials(trials::Args),
    /// Rank a session's knobs by how much they matter
    Importance(importance::Args),
    /// Print the best configuration in the form that its target takes
    Export(export::Args),
    /// Put the best configuration on this host, until `restore` or a reboot
    Apply(deploy::ApplyArgs),
    /// Undo every change that tiertune made to this host
    Restore(deploy::RestoreArgs),
    /// List a backend's knobs
    Knobs(knobs::Args),
    /// Add a configuration of your own to a session's next trials
    Queue(queue::Args),
    /// Find how little fast memory keeps a workload near its speed in DRAM alone, or within its bounds
    Size(size::Args),
    /// Run two configurations head to head, in interleaved pairs
    Compare(compare::CompareArgs),
    /// Check that a session's recommendation still wins on this host; exit 1 if not
    Recheck(compare::RecheckArgs),
    /// Print the next configuration to try, for a harness of your own
    Ask(harness::AskArgs),
    /// Give the result of a trial from `ask`
    Tell(harness::TellArgs),
    /// Run trials for a coordinator on another host
    #[command(hide = true)]
    Worker,
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Tune(args) => args.run(),
            Self::Trials(args) => args.run(),
            Self::Importance(args) => args.run(),
            Self::Export(args) => args.run(),
            Self::Apply(args) => args.run(),
            Self::Restore(args) => args.run(),
            Self::Knobs(args) => args.run(),
            Self::Queue(args) => args.run(),
            Self::Size(args) => args.run(),
            Self::Compare(args) => args.run(),
            Self::Recheck(args) => args.run(),
            Self::Ask(args) => args.run(),
            Self::Tell(args) => args.run(),
            Self::Worker => crate::fleet::serve(),
        }
    }
}

/// The argument that names a session.
#[derive(clap::Args)]
struct SessionArg {
    /// The session's folder
    dir: PathBuf,
}

impl SessionArg {
    fn open(&self) -> Result<(Store, Session)> {
        let store = Store::open(&self.dir)?;
        let session = Session::load(&store)?;
        Ok((store, session))
    }
}

/// The arguments that choose a session's configuration for use.
#[derive(clap::Args)]
struct ChoiceArgs {
    #[command(flatten)]
    session: SessionArg,
    /// Take the best configuration found even if no gain was confirmed
    #[arg(long)]
    best: bool,
    /// Take this point of the front, by its number from 1 in `tune`'s list
    #[arg(long, value_name = "N", conflicts_with = "best")]
    point: Option<usize>,
}

impl ChoiceArgs {
    /// Says on stderr why, whenever the configuration is not a confirmed gain.
    fn choose(&self) -> Result<(Session, Config)> {
        let (_, session) = self.session.open()?;
        let choice = match (self.point, self.best) {
            (Some(number), _) => Choice::Point(number),
            (None, true) => Choice::Best,
            (None, false) => Choice::Recommended,
        };
        let (config, notes) = session
            .choose(choice)
            .with_context(|| self.session.dir.display().to_string())?;
        notes.iter().for_each(output::note);
        Ok((session, config))
    }
}
