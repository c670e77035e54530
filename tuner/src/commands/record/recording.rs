//! `tiertune record`.

use std::fs::{self, File, OpenOptions};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use tiertune_backends::agent::{choose_probe, start_kdamond};
use tiertune_backends::host::{Host, Journal};
use tiertune_input::duration;
use tiertune_probes::recorder::{self, Recorded};
use tiertune_probes::{Kind, Prepared, Setup};
use tiertune_traces::Profile;

use super::subject::{self, Subject};
use super::summary::Summary;
use super::{heat_map, journal_for, probe_parser};
use crate::exit::{OrBadInput, bad_input};
use crate::output::{self, Format, FormatArg};

#[derive(clap::Args)]
pub struct Args {
    /// The trace file to write
    #[arg(short, long, value_name = "TRACE")]
    output: PathBuf,
    /// How to watch [default: the best that is available, but never damon]
    #[arg(long, value_parser = probe_parser(), ignore_case = true)]
    probe: Option<Kind>,
    /// Page-table probes: time between snapshots [default: as short as a cost of 2.5% allows]
    #[arg(long, value_parser = duration::parse)]
    interval: Option<Duration>,
    /// pebs, ibs: loads that miss the caches per sample
    #[arg(long, value_name = "N", default_value_t = Setup::DEFAULT_LOAD_PERIOD, value_parser = period_parser())]
    load_period: u64,
    /// pebs: stores per sample
    #[arg(long, value_name = "N", default_value_t = Setup::DEFAULT_STORE_PERIOD, value_parser = period_parser())]
    store_period: u64,
    /// pebs: sample loads that take at least this many cycles, in place of cache misses
    #[arg(long, value_name = "CYCLES", value_parser = clap::value_parser!(u16).range(3..))]
    load_latency: Option<u16>,
    /// Print no summary, so that stdout is the command's alone
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    format: FormatArg,
    #[command(flatten)]
    subject: subject::Args,
}

fn period_parser() -> clap::builder::RangedU64ValueParser {
    clap::value_parser!(u64).range(1..1 << 31)
}

impl Args {
    pub fn run(self) -> Result<()> {
        let host = Host::from_env();
        let kind = choose_probe(self.probe, &host)?;
        let journal = journal_for(kind, &host)?;
        let setup = Setup {
            load_period: self.load_period,
            store_period: self.store_period,
            load_latency: self.load_latency,
            interval: self.interval,
            root: host.root,
        };
        let prepared = match self.subject.pid {
            Some(_) => Prepared::new(kind, setup.clone()),
            None => Prepared::for_next_child(kind, setup.clone())?,
        };
        let (file, mut subject) = with_trace_file(&self.output, || {
            if !self.quiet {
                output::note(format_args!("recording with the {}", kind.describe()));
            }
            self.subject.start(&setup.root, self.format.format)
        })?;
        let recorded = record(kind, &setup, prepared, journal, &mut subject, file)
            .with_context(|| format!("cannot record to {}", self.output.display()));
        let finished = subject.finish(recorded.as_ref().map(drop));
        self.report(recorded?)?;
        finished
    }

    fn report(&self, recorded: Recorded) -> Result<()> {
        if !recorded.saw_use {
            output::warn(format_args!(
                "the {} probe saw no memory in use, so the trace cannot be simulated; record while the process works",
                recorded.probe
            ));
        }
        if recorded.losses.lost + recorded.losses.throttled > 0 {
            output::warn(format_args!(
                "the kernel dropped {} samples and paused sampling {} times, so the trace has gaps",
                recorded.losses.lost, recorded.losses.throttled
            ));
        }
        if self.quiet {
            return Ok(());
        }
        let profile = recorded
            .saw_use
            .then(|| Profile::from_trace(&self.output))
            .transpose()?;
        let summary = Summary::new(&self.output, recorded, profile.as_ref());
        self.format.print(&summary, || summary.table())?;
        if let Some(profile) = profile.filter(|_| self.format.format == Format::Table) {
            output::print(format_args!("\n{}", heat_map::draw(&profile)))?;
        }
        Ok(())
    }
}

/// Makes sure that the trace can be written before `start`, and replaces an old one only after it.
fn with_trace_file<T>(path: &Path, start: impl FnOnce() -> Result<T>) -> Result<(File, T)> {
    let existing = fs::metadata(path).ok();
    if path == Path::new("-") || existing.as_ref().is_some_and(|found| !found.is_file()) {
        return Err(bad_input(format!(
            "{} is not a regular file; name one with -o",
            path.display()
        )));
    }
    let file = OpenOptions::new()
        .write(true)
        .create(true)
        .truncate(false)
        .open(path);
    let file = file
        .with_context(|| format!("cannot create {}", path.display()))
        .or_bad_input()?;
    let started = start().inspect_err(|_| {
        if existing.is_none() {
            let _ = fs::remove_file(path);
        }
    })?;
    Ok((file, started))
}

fn record(
    kind: Kind,
    setup: &Setup,
    prepared: Prepared,
    mut journal: Option<Journal>,
    subject: &mut Subject,
    file: File,
) -> Result<Recorded> {
    if let Some(journal) = &mut journal {
        start_kdamond(journal, subject.pid())?;
    }
    let mut probe = prepared.attach(subject.pid())?;
    file.set_len(0)?;
    let recorded = recorder::record(kind, setup, &mut *probe, file, || subject.goes_on())?;
    if let Some(journal) = &mut journal {
        journal.undo()?;
    }
    Ok(recorded)
}
