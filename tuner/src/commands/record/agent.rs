//! `tiertune agent`.

use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use tiertune_backends::agent::{Agent, Report, Settings, Spec, rivals, start_kdamond};
use tiertune_backends::host::{FastSize, Host, Journal, Layout};
use tiertune_backends::knobs;
use tiertune_input::{Bytes, did_you_mean, duration, text};
use tiertune_probes::Kind;
use tiertune_probes::topology::NodeId;
use tiertune_search::Config;

use super::subject::{self, Subject};
use super::{journal_for, probe_parser};
use crate::exit::OrBadInput;
use crate::output::{self, FormatArg, Table};

/// The longest that the agent takes to notice that it should stop.
const STOP_LATENCY: Duration = Duration::from_millis(100);
const LARGEST_KNOBS_FILE: Bytes = Bytes::kib(64);

#[derive(clap::Args)]
pub struct Args {
    /// The knobs' values, as `tiertune export` prints them in TOML or JSON [default: HeMem's]
    #[arg(long, value_name = "FILE")]
    knobs: Option<PathBuf>,
    /// The most that the process may keep on the fast tier [default: what the tier has free]
    #[arg(long, value_name = "SIZE")]
    fast_size: Option<Bytes>,
    /// The nodes of the fast tier [default: all that are not slow]
    #[arg(long, value_name = "NODES", value_delimiter = ',')]
    fast_nodes: Vec<NodeId>,
    /// The nodes of the slow tier [default: the kernel's lower tiers, or the nodes without CPUs]
    #[arg(long, value_name = "NODES", value_delimiter = ',')]
    slow_nodes: Vec<NodeId>,
    /// How to watch [default: the best that is available, but never damon]
    #[arg(long, value_parser = probe_parser(), ignore_case = true)]
    probe: Option<Kind>,
    /// Page-table probes: time between snapshots [default: as short as a cost of 2.5% allows]
    #[arg(long, value_parser = duration::parse)]
    interval: Option<Duration>,
    /// The unit in which memory is counted and moved [default: 2 MiB for pebs and ibs, else a page]
    #[arg(long, value_name = "SIZE")]
    page_size: Option<Bytes>,
    #[command(flatten)]
    format: FormatArg,
    #[command(flatten)]
    subject: subject::Args,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let host = Host::from_env();
        let config = match &self.knobs {
            Some(path) => read_knobs(path).or_bad_input()?,
            None => Config::default(),
        };
        let layout = Layout {
            fast_size: self.fast_size,
            ..Layout::choose(&host.root, &self.fast_nodes, &self.slow_nodes)?
        };
        let spec = Spec {
            probe: self.probe,
            interval: self.interval,
            page_size: self.page_size,
            ..Spec::default()
        };
        let probe = spec.probe_on(&host)?;
        let settings = Settings::new(&host.root, &spec, probe, layout, &config)?;
        let journal = journal_for(probe, &host)?;
        output::note(format_args!("watching with the {}", probe.describe()));
        for path in rivals(&host.root) {
            output::warn(format_args!(
                "the kernel moves pages between tiers too; write 0 to {path} to stop it"
            ));
        }
        let mut subject = self.subject.start(&host.root, self.format.format)?;
        let report = manage(settings, journal, &mut subject);
        let finished = subject.finish(report.as_ref().map(drop));
        let report = report?;
        self.format.print(&report, || table(&report))?;
        finished
    }
}

fn read_knobs(path: &Path) -> Result<Config> {
    let text = text::read(path, LARGEST_KNOBS_FILE)?;
    parse_knobs(&text).with_context(|| path.display().to_string())
}

fn parse_knobs(text: &str) -> Result<Config> {
    let config: Config = if text.trim_start().starts_with('{') {
        serde_json::from_str(text)?
    } else {
        toml::from_str(text)?
    };
    if config.iter().next().is_none() {
        bail!("it sets no knob; leave out --knobs to run with the defaults");
    }
    let mut known = knobs::hemem::space()?.knobs().to_vec();
    known.push(FastSize(None).knob());
    let names = || known.iter().map(|knob| knob.name.as_str());
    if let Some((name, _)) = config
        .iter()
        .find(|(name, _)| !names().any(|known| known == *name))
    {
        bail!(
            "the agent has no knob `{name}`{}",
            did_you_mean(name, names())
        );
    }
    knobs::hemem::params(&config)?;
    Ok(config)
}

fn manage(
    settings: Settings,
    mut journal: Option<Journal>,
    subject: &mut Subject,
) -> Result<Report> {
    if let Some(journal) = &mut journal {
        start_kdamond(journal, subject.pid())?;
    }
    let mut agent = Agent::attach(settings, subject.pid())?;
    while subject.goes_on() {
        let asked = Instant::now();
        while let Some(left) = STOP_LATENCY.checked_sub(asked.elapsed()) {
            thread::sleep(agent.step()?.min(left));
        }
    }
    if let Some(journal) = &mut journal {
        journal.undo()?;
    }
    Ok(agent.report())
}

fn table(report: &Report) -> Table {
    let mut table = Table::new([
        "promoted",
        "demoted",
        "failed moves",
        "samples",
        "lost",
        "CPU seconds",
    ]);
    table.row([
        report.counts.promoted_bytes.to_string(),
        report.counts.demoted_bytes.to_string(),
        report.counts.failed_moves.to_string(),
        report.counts.samples.to_string(),
        report.losses.lost.to_string(),
        output::number(report.cpu_seconds),
    ]);
    table
}
