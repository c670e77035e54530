//! `tiertune tune`

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::{knobs, summary};
use crate::fleet::Fleet;
use crate::output::{self, Format, FormatArg};
use crate::prior::{Pending, Priors};
use crate::session::{Progress, Runner, Schedule, run_locally, start_or_resume};
use crate::signals;
use crate::spec::{MAX_TRIALS, Spec};
use crate::store::Setup;

#[derive(clap::Args)]
pub struct Args {
    /// The spec, a TOML file
    spec: PathBuf,
    /// The session's folder [default: the spec's name with .session, in this folder]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Search trials, the default configuration included; more than before extends a session
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_TRIALS)))]
    trials: Option<u32>,
    /// The seed of the search
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// List the knobs, and the changes that the first trial would make; make none
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    format: FormatArg,
}

/// Where the trials run.
enum Place {
    Here(Box<Runner>),
    Elsewhere(Box<Fleet>),
}

impl Args {
    pub fn run(self) -> Result<()> {
        let mut spec = Spec::load(&self.spec)?;
        spec.session.trials = self.trials.unwrap_or(spec.session.trials);
        spec.session.seed = self.seed.unwrap_or(spec.session.seed);
        spec.check()?;
        let dir = Spec::folder(&self.spec)?;
        let cancel = signals::cancel_on_signals()?;

        let (mut place, setup, changes) = match &spec.fleet {
            None => {
                let runner = Runner::open(&spec, &dir)?;
                let setup = runner.setup(&spec)?;
                let changes = runner.backend.changes(&setup.space.default_config())?;
                (Place::Here(Box::new(runner)), setup, changes)
            }
            Some(table) => {
                let mut fleet = Fleet::new(table, &spec, &dir)?;
                let (setup, changes) = fleet.describe(&cancel)?;
                (Place::Elsewhere(Box::new(fleet)), setup, changes)
            }
        };
        setup.notices.iter().for_each(output::warn);
        if self.dry_run {
            return self.show_plan(&setup, &changes);
        }

        let out = self.out.clone().unwrap_or_else(|| {
            Path::new(self.spec.file_name().unwrap_or_default()).with_extension("session")
        });
        let (store, session) = start_or_resume(&out, spec, setup)?;
        let needs_priors =
            store.part::<Priors>()?.is_none() && session.header.spec.session.trials > 1;
        let priors = needs_priors
            .then(|| Pending::read(&session, &dir, &out))
            .transpose()?;
        let mut schedule = Schedule::new(store, session);
        let mut progress = Progress::new(schedule.session());
        match &mut place {
            Place::Here(runner) => runner.close_after(|runner| {
                run_locally(&mut schedule, runner, priors, &mut progress, &cancel)
            })?,
            Place::Elsewhere(fleet) => {
                if let Some(priors) = priors {
                    schedule.build_priors(priors, &mut progress, &cancel)?;
                }
                fleet.run(&mut schedule, &mut progress, &cancel)?
            }
        }
        drop((progress, place));
        if cancel.is_set() {
            let finished = schedule
                .session()
                .trials
                .iter()
                .filter(|trial| trial.is_finished())
                .count();
            bail!(
                "interrupted; {finished} finished trials are in {}, and the same command resumes",
                out.display()
            );
        }
        summary::print(schedule.session(), &out, self.format.format)
    }

    fn show_plan(&self, setup: &Setup, changes: &[String]) -> Result<()> {
        let table = knobs::table(setup.space.knobs());
        match self.format.format {
            Format::Json => output::print_json(
                &serde_json::json!({ "knobs": knobs::rows(setup.space.knobs()), "changes": changes }),
            ),
            Format::Csv => output::print(table.csv()?),
            Format::Table if changes.is_empty() => output::print(format_args!(
                "{}\nTrials change nothing on the host.\n",
                table.aligned()
            )),
            Format::Table => output::print(format_args!(
                "{}\nThe first trial would do this; nothing has been changed:\n  {}\n",
                table.aligned(),
                changes.join("\n  ")
            )),
        }
    }
}
