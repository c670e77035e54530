//! The agent beside a process, outside a session.

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use tiertune_backends::agent::{Agent, Report, Settings, Spec, rivals};
use tiertune_backends::host::{FastSize, Host, Layout};
use tiertune_backends::{Row, knobs};
use tiertune_input::{Bytes, did_you_mean, text};
use tiertune_search::Config;

use super::subject::Subject;
use super::{HostChanges, Target};
use crate::exit::OrBadInput;
use crate::output::{self, Table};

/// The longest that the agent takes to notice that it should stop.
const STOP_LATENCY: Duration = Duration::from_millis(100);
const LARGEST_KNOBS_FILE: Bytes = Bytes::kib(64);

/// How the agent decides which pages to move.
#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Policy {
    Hemem,
    Arms,
}

/// Moves the target's pages until it ends. The inner result is that of a command.
pub fn run(
    host: &Host,
    spec: &Spec,
    policy: Policy,
    knobs: Option<&Path>,
    target: &Target,
) -> Result<(Report, Result<()>)> {
    let config = knobs
        .map(|path| read_knobs(path, policy))
        .transpose()
        .or_bad_input()?;
    let layout = Layout {
        fast_size: spec.fast_size,
        ..Layout::choose(&host.root, &spec.fast_nodes, &spec.slow_nodes)?
    };
    let probe = spec.probe_on(host)?;
    let settings = match policy {
        Policy::Hemem => Settings::new,
        Policy::Arms => Settings::arms,
    };
    let settings = settings(&host.root, spec, probe, layout, &config.unwrap_or_default())?;
    let changes = HostChanges::open(probe, host)?;
    output::note(format_args!("watching with the {}", probe.describe()));
    if spec.fast_nodes.is_empty() && spec.slow_nodes.is_empty() {
        Layout::assumption(&host.root)
            .into_iter()
            .for_each(output::warn);
    }
    for path in rivals(&host.root) {
        output::warn(format_args!(
            "the kernel moves pages between tiers too; write 0 to {path} to stop it"
        ));
    }
    let mut subject = target.start(&host.root)?;
    let totals = changes.during(subject.pid(), || manage(settings, &mut subject));
    let finished = subject.finish(totals.as_ref().map(drop));
    Ok((totals?, finished))
}

fn read_knobs(path: &Path, policy: Policy) -> Result<Config> {
    let text = text::read(path, LARGEST_KNOBS_FILE)?;
    parse_knobs(&text, policy).with_context(|| path.display().to_string())
}

fn parse_knobs(text: &str, policy: Policy) -> Result<Config> {
    let config: Config = if text.trim_start().starts_with('{') {
        serde_json::from_str(text)?
    } else {
        toml::from_str(text)?
    };
    if config.iter().next().is_none() {
        bail!("it sets no knob; leave out --knobs to run with the defaults");
    }
    let row = Row::named(match policy {
        Policy::Hemem => "agent",
        Policy::Arms => "agent:arms",
    });
    let mut known = row
        .context("there is no agent")?
        .whole_space()?
        .knobs()
        .to_vec();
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

fn manage(settings: Settings, subject: &mut Subject) -> Result<Report> {
    let mut agent = Agent::attach(settings, subject.pid())?;
    while subject.goes_on() {
        let asked = Instant::now();
        while let Some(left) = STOP_LATENCY.checked_sub(asked.elapsed()) {
            thread::sleep(agent.step()?.min(left));
        }
    }
    Ok(agent.report())
}

pub fn table(report: &Report) -> Table {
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
