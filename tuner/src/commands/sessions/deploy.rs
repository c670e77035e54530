//! `tiertune apply` and `tiertune restore`

use anyhow::Result;
use tiertune_backends::host::{self, Host};
use tiertune_backends::{BackendSpec, Context, Source, Workload};

use super::ChoiceArgs;
use crate::exit::bad_input;
use crate::output::{self, Format, FormatArg, Table};
use crate::signals;

#[derive(clap::Args)]
pub struct ApplyArgs {
    #[command(flatten)]
    choice: ChoiceArgs,
    #[command(flatten)]
    format: FormatArg,
}

impl ApplyArgs {
    pub fn run(self) -> Result<()> {
        let (session, config) = self.choice.choose()?;
        let spec = &session.header.spec.backend;
        if !matches!(
            spec,
            BackendSpec::Linux(_)
                | BackendSpec::Hmsdk(_)
                | BackendSpec::Zswap(_)
                | BackendSpec::Memtis(_)
        ) {
            return Err(bad_input(format_args!(
                "a `{}` session has no kernel settings to apply, and `apply` runs no command; use `tiertune export`",
                spec.kind()
            )));
        }
        // The folder may be anyone's, so its workload is not even handed to the backend.
        let mut workload = Workload::new(Source::Command(vec!["true".into()]), "/".into());
        workload.stated_size = session.header.setup.resident_size;
        let mut backend = spec.system().open(&Context {
            host: Host::from_env(),
            workload,
        })?;
        // A signal must not stop the writes half-way.
        signals::cancel_on_signals()?;
        let changes = backend.apply(&config)?;
        print_changes(self.format, &changes)?;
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
        let undone = host::restore(&Host::from_env())?;
        if undone.is_empty() {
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
