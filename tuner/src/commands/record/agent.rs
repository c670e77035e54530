//! `tiertune agent`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use tiertune_backends::agent::Spec;
use tiertune_backends::host::Host;
use tiertune_input::{Bytes, duration};
use tiertune_probes::Kind;
use tiertune_probes::topology::NodeId;

use super::{probe_parser, subject};
use crate::output::FormatArg;
use crate::watch::agent;

#[derive(clap::Args)]
pub struct Args {
    /// How to decide which pages move
    #[arg(long, value_enum, default_value = "hemem", ignore_case = true)]
    policy: agent::Policy,
    /// The knobs' values, as `tiertune export` prints them in TOML or JSON [default: the policy's]
    #[arg(long, value_name = "FILE")]
    knobs: Option<PathBuf>,
    /// The most that the process may keep on the fast tier [default: what the tier has free]
    #[arg(long, value_name = "SIZE")]
    fast_size: Option<Bytes>,
    /// The nodes of the fast tier [default: all that are not slow]
    #[arg(long, value_name = "NODES", value_delimiter = ',')]
    fast_nodes: Vec<NodeId>,
    /// The nodes of the slow tier [default: those that `tiertune doctor` calls slow]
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
        let spec = Spec {
            fast_size: self.fast_size,
            fast_nodes: self.fast_nodes,
            slow_nodes: self.slow_nodes,
            probe: self.probe,
            interval: self.interval,
            page_size: self.page_size,
            ..Spec::default()
        };
        let target = self.subject.target(self.format.format);
        let (totals, finished) = agent::run(
            &Host::from_env(),
            &spec,
            self.policy,
            self.knobs.as_deref(),
            &target,
        )?;
        self.format.print(&totals, || agent::table(&totals))?;
        finished
    }
}
