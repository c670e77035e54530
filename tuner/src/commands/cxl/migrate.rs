//! `cxl migrate`: one measured migration, with both sides on this host or one side on each.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use serde::Serialize;
use tiertune_cxl::drill::{self, DestinationReport, Plan, Report, Scratch, SourceReport};
use tiertune_input::duration;

use super::Access;
use crate::exit::bad_input;
use crate::output::{self, FormatArg, Table, number};

#[derive(Clone, Copy, ValueEnum)]
enum Side {
    /// Start the program and send it away; the other options describe it
    Source,
    /// Take it over
    Destination,
}

#[derive(clap::Args)]
pub struct Args {
    /// A DAX device, or a file that both sides map [default: a temporary file in memory]
    device: Option<PathBuf>,
    /// Play one side only, for a migration between two hosts
    #[arg(long, value_enum, ignore_case = true, requires = "device")]
    side: Option<Side>,
    #[command(flatten)]
    plan: Plan,
    #[command(flatten)]
    format: FormatArg,
    #[command(flatten)]
    access: Access,
}

impl Args {
    pub fn run(mut self) -> Result<()> {
        let Some(path) = self.device.take() else {
            if self.access.offset.0 > 0 || self.access.length.is_some() {
                return Err(bad_input("--offset and --length need a device; name one"));
            }
            let scratch = Scratch::new(&self.plan, self.access.flush)?;
            // The file is new, so there is no other data to search it for.
            self.access.force = true;
            return self.print(&self.both_sides(scratch.device.path())?);
        };
        let options = self.access.options();
        match self.side {
            None => self.print(&self.both_sides(&path)?),
            Some(Side::Source) => {
                let connected = || output::note("the destination is connected");
                let device = self.access.open(&path)?;
                self.print(&drill::source(&device, &self.plan, options, connected)?)
            }
            Some(Side::Destination) => {
                self.print(&drill::destination(&self.access.open(&path)?, options)?)
            }
        }
    }

    fn both_sides(&self, path: &Path) -> Result<Report> {
        let device = self.access.open(path)?;
        self.plan.fit(&device)?;
        let mut destination = self.start_destination(path)?;
        let source = drill::source(&device, &self.plan, self.access.options(), || ());
        if source.is_err() {
            // It fails only if the process has ended already.
            let _ = destination.kill();
        }
        let ended = destination
            .wait_with_output()
            .context("cannot wait for the destination")?;
        let source: SourceReport = source?;
        let complaint = String::from_utf8_lossy(&ended.stderr);
        let complaint = complaint.trim().trim_start_matches("error: ");
        ensure!(
            ended.status.success(),
            "the destination failed ({}): {complaint}",
            ended.status
        );
        let destination: DestinationReport = serde_json::from_slice(&ended.stdout)
            .context("cannot read the destination's report")?;
        Ok(Report::new(source, destination))
    }

    fn start_destination(&self, path: &Path) -> Result<Child> {
        let access = &self.access;
        let mut command = Command::new(env::current_exe().context("cannot find this program")?);
        command
            .args(["cxl", "migrate", "--side=destination", "--format=json"])
            .arg(format!("--offset={}", access.offset.0))
            .args(access.length.map(|length| format!("--length={}", length.0)))
            .arg(format!("--flush={}", access.flush))
            .args(access.force.then_some("--force"))
            .arg(format!("--wait={}", duration::show(access.wait)))
            .arg(format!("--timeout={}", duration::show(access.timeout)))
            .arg("--")
            .arg(path)
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command.spawn().context("cannot start the destination")
    }

    /// The table has the names of the JSON, which are also a session's metrics.
    fn print(&self, report: &impl Serialize) -> Result<()> {
        let mut table = Table::new(["metric", "value"]);
        for (name, value) in serde_json::to_value(report)?
            .as_object()
            .into_iter()
            .flatten()
        {
            let fraction = value.as_f64().filter(|_| value.is_f64());
            table.row([
                name.clone(),
                fraction.map_or_else(|| value.to_string(), number),
            ]);
        }
        self.format.print(report, || table)
    }
}
