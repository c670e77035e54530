//! `tiertune apply` and `tiertune restore`

use anyhow::Result;
use tiertune_backends::host::{self, Host};

use super::ChoiceArgs;
use crate::output::{self, Format, FormatArg, Table};
use crate::signals;

#[derive(clap::Args)]
pub struct ApplyArgs {
    #[command(flatten)]
    choice: ChoiceArgs,
    /// Take the default configuration, such as a mechanism's own that this host does not run yet
    #[arg(long, conflicts_with = "best")]
    default: bool,
    /// List the changes, and make none
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    format: FormatArg,
}

impl ApplyArgs {
    pub fn run(self) -> Result<()> {
        let (session, mut config) = self.choice.choose()?;
        if self.default {
            config = session.space().default_config();
        }
        let deployment = session.deployment(&Host::from_env(), &config)?;
        if !self.default && !self.choice.best && session.keeps_the_default(&config) {
            output::note("Nothing has been changed; --default writes the default configuration.");
            return print_changes(self.format, &[]);
        }
        print_changes(self.format, &deployment.changes())?;
        if self.dry_run {
            output::note("Nothing has been changed.");
            return Ok(());
        }
        // A signal must not stop the writes half-way.
        signals::cancel_on_signals()?;
        deployment.apply()?;
        output::note("These settings stay until `tiertune restore` or a reboot.");
        Ok(())
    }
}

#[derive(clap::Args)]
pub struct RestoreArgs {
    #[command(flatten)]
    format: FormatArg,
}

impl RestoreArgs {
    pub fn run(self) -> Result<()> {
        signals::cancel_on_signals()?;
        let notes = host::take_notes(&Host::from_env());
        notes.iter().for_each(output::warn);
        let undone = host::restore(&Host::from_env())?;
        if undone.is_empty() && notes.is_empty() {
            output::note("Nothing to restore: tiertune has left no change on this host.");
        }
        print_changes(self.format, &undone)
    }
}

fn print_changes(format: FormatArg, changes: &[String]) -> Result<()> {
    if format.format == Format::Table {
        return changes
            .iter()
            .try_for_each(|change| output::print(format_args!("{change}\n")));
    }
    format.print(&changes, || {
        let mut table = Table::new(["change"]);
        changes.iter().for_each(|change| table.row([change]));
        table
    })
}
