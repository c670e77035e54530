//! The options of a built-in benchmark: the spec's `[workload.options]` and the command's flags.

use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use tiertune_input::{Bytes, duration};

use super::{Error, Name};

/// The size of the hot set of `gups` in a table of `size`.
pub(super) fn hot_size(options: &Options, size: Bytes) -> Result<Bytes, Error> {
    match options.hot_size {
        None => Ok(Bytes(size.0 / 8)),
        Some(hot) if hot <= size => Ok(hot),
        Some(hot) => Err(Error::BadOption {
            option: "hot_size",
            problem: format!("is {hot}, more than the size of {size}"),
        }),
    }
}

/// The family of a generated graph.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum GraphKind {
    /// Graph500's generator; popular vertices are scattered over the numbering
    #[default]
    Kronecker,
    /// Like a follower network; popular vertices have neighbouring numbers
    Celebrity,
}

/// Where the hot pages of `gups` lie.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum HotSet {
    /// Pages drawn from the whole table
    #[default]
    Scattered,
    /// One run of pages
    Contiguous,
}

/// What a user can set. Everything has a default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// Memory to use [default: 256 MiB]
    #[arg(long)]
    pub size: Option<Bytes>,
    /// Threads to run [default: one for each CPU]
    #[arg(long)]
    pub threads: Option<usize>,
    /// Seed of the data and the requests [default: 1]
    #[arg(long)]
    pub seed: Option<u64>,
    /// Amount of work, as a multiple of the standard amount for this size [default: 1]
    #[arg(long)]
    pub work: Option<f64>,
    /// Graphs: the kind to generate [default: kronecker]
    #[arg(long, value_enum, ignore_case = true)]
    pub graph: Option<GraphKind>,
    /// Graphs: read this edge list, with two vertex numbers on each line
    #[arg(long, value_name = "FILE")]
    pub edges: Option<PathBuf>,
    /// gups: run for this long, in place of a fixed amount of work
    #[arg(long, value_parser = duration::parse)]
    #[serde(with = "duration::optional")]
    pub duration: Option<Duration>,
    /// gups: size of the hot set [default: an eighth of the size]
    #[arg(long, value_name = "SIZE")]
    pub hot_size: Option<Bytes>,
    /// gups: share of the updates that go to the hot set [default: 0.9]
    #[arg(long, value_name = "SHARE")]
    pub hot_share: Option<f64>,
    /// gups: where the hot pages lie [default: scattered]
    #[arg(long, value_enum, ignore_case = true)]
    pub hot_set: Option<HotSet>,
    /// gups: size of the pages that are hot or cold; 2 MiB suits HeMem [default: 4 KiB]
    #[arg(long, value_name = "SIZE")]
    pub page_size: Option<Bytes>,
    /// gups: keep one hot set for the whole run
    #[arg(long)]
    pub fixed: bool,
    /// gups: report the share of the updates that fell on slow-tier pages
    #[arg(long)]
    pub slow_share: bool,
    /// gups: write the addresses of the hot pages to this JSON file, and again when they move
    #[arg(long, value_name = "FILE")]
    pub hot_pages: Option<PathBuf>,
}

const SMALLEST: Bytes = Bytes::mib(1);
/// Keeps the vertex numbers of a graph within 32 bits.
const LARGEST: Bytes = Bytes::gib(512);
/// `gups` gives each thread its own words of every page.
pub(super) const MOST_THREADS: usize = 512;

impl Options {
    /// The options that are set: each key, and its value unless it is a switch.
    pub(super) fn given(&self) -> Vec<(&'static str, Option<String>)> {
        fn text(value: Option<impl ToString>) -> Option<Option<String>> {
            value.map(|value| Some(value.to_string()))
        }
        fn word(value: Option<impl ValueEnum>) -> Option<Option<String>> {
            text(Some(value?.to_possible_value()?.get_name()))
        }
        let path = |path: &Option<PathBuf>| text(path.as_ref().map(|path| path.display()));
        [
            ("size", text(self.size.map(|size| size.0))),
            ("threads", text(self.threads)),
            ("seed", text(self.seed)),
            ("work", text(self.work)),
            ("graph", word(self.graph)),
            ("edges", path(&self.edges)),
            ("duration", text(self.duration.map(duration::show))),
            ("hot_size", text(self.hot_size.map(|size| size.0))),
            ("hot_share", text(self.hot_share)),
            ("hot_set", word(self.hot_set)),
            ("page_size", text(self.page_size.map(|size| size.0))),
            ("fixed", self.fixed.then_some(None)),
            ("slow_share", self.slow_share.then_some(None)),
            ("hot_pages", path(&self.hot_pages)),
        ]
        .into_iter()
        .filter_map(|(key, value)| Some((key, value?)))
        .collect()
    }

    pub(super) fn check(&self, name: Name) -> Result<(), Error> {
        let refuse = |option, problem: String| Err(Error::BadOption { option, problem });
        for (option, _) in self.given() {
            let (applies, users) = match option {
                "size" | "threads" | "seed" => continue,
                "work" => (
                    name != Name::Tpcc,
                    "workloads that do not grow to their size",
                ),
                "graph" | "edges" => (name.is_graph(), "pagerank, cc, bc and bfs"),
                _ => (name == Name::Gups, "gups"),
            };
            if !applies {
                return refuse(option, format!("is for {users}, not {name}; remove it"));
            }
        }
        if let Some(size) = self
            .size
            .filter(|size| !(SMALLEST..=LARGEST).contains(size))
        {
            let problem = format!("is {size}; write a size from {SMALLEST} to {LARGEST}");
            return refuse("size", problem);
        }
        if self
            .threads
            .is_some_and(|threads| !(1..=MOST_THREADS).contains(&threads))
        {
            return refuse("threads", format!("must be from 1 to {MOST_THREADS}"));
        }
        if self
            .work
            .is_some_and(|work| !(0.001..=1000.0).contains(&work))
        {
            return refuse("work", "must be from 0.001 to 1000".into());
        }
        if self
            .hot_share
            .is_some_and(|share| !(0.0..=1.0).contains(&share))
        {
            return refuse("hot_share", "must be from 0 to 1, such as 0.9".into());
        }
        if self
            .page_size
            .is_some_and(|size| ![Bytes::kib(4), Bytes::mib(2)].contains(&size))
        {
            return refuse("page_size", "must be 4 KiB or 2 MiB".into());
        }
        if let Some(size) = self.size {
            hot_size(self, size)?;
        }
        let allowed = Duration::from_millis(1)..=Duration::from_secs(7 * 24 * 3600);
        if self.duration.is_some_and(|time| !allowed.contains(&time)) {
            return refuse("duration", "must be from 1 ms to 7 days".into());
        }
        if self.duration.is_some() && self.work.is_some() {
            return refuse("duration", "takes the place of `work`; set only one".into());
        }
        if self.edges.is_some() && self.graph.is_some() {
            return refuse("edges", "takes the place of `graph`; set only one".into());
        }
        Ok(())
    }
}
