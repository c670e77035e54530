//! The names of the built-in benchmarks.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use tiertune_input::did_you_mean;

/// A built-in benchmark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", try_from = "String")]
pub enum Name {
    Gups,
    Btree,
    Pagerank,
    Cc,
    Bc,
    Bfs,
    Xsbench,
    Ycsb,
    Tpcc,
}

impl Name {
    pub const ALL: [Self; 9] = [
        Self::Gups,
        Self::Btree,
        Self::Pagerank,
        Self::Cc,
        Self::Bc,
        Self::Bfs,
        Self::Xsbench,
        Self::Ycsb,
        Self::Tpcc,
    ];

    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Gups => "gups",
            Self::Btree => "btree",
            Self::Pagerank => "pagerank",
            Self::Cc => "cc",
            Self::Bc => "bc",
            Self::Bfs => "bfs",
            Self::Xsbench => "xsbench",
            Self::Ycsb => "ycsb",
            Self::Tpcc => "tpcc",
        }
    }

    /// One line for lists.
    pub const fn summary(self) -> &'static str {
        match self {
            Self::Gups => "Random updates, most of them to a hot set that moves half-way",
            Self::Btree => "B-tree inserts, then uniform lookups",
            Self::Pagerank => "PageRank of a graph",
            Self::Cc => "Connected components of a graph (Shiloach-Vishkin)",
            Self::Bc => "Betweenness centrality of a graph (Brandes)",
            Self::Bfs => "Graph500-style construction and breadth-first searches of a graph",
            Self::Xsbench => "XSBench-style neutron cross-section lookups",
            Self::Ycsb => "Key-value store under YCSB-C: Zipfian reads",
            Self::Tpcc => "Key-value store under an insert-heavy, TPC-C-like mix",
        }
    }

    pub const fn is_graph(self) -> bool {
        matches!(self, Self::Pagerank | Self::Cc | Self::Bc | Self::Bfs)
    }
}

/// A word that names no built-in benchmark.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "`{0}` is not a built-in workload (they are {names}){hint}",
    names = Name::ALL.map(Name::as_str).join(", "),
    hint = did_you_mean(.0, Name::ALL.map(Name::as_str)),
)]
pub struct UnknownName(String);

impl FromStr for Name {
    type Err = UnknownName;

    fn from_str(text: &str) -> Result<Self, UnknownName> {
        let word = text.to_ascii_lowercase().replace(['-', '_'], "");
        let word = match word.as_str() {
            "pr" => "pagerank",
            "graph500" => "bfs",
            "ycsbc" => "ycsb",
            word => word,
        };
        Self::ALL
            .into_iter()
            .find(|name| name.as_str() == word)
            .ok_or_else(|| UnknownName(text.to_owned()))
    }
}

impl TryFrom<String> for Name {
    type Error = UnknownName;

    fn try_from(text: String) -> Result<Self, UnknownName> {
        text.parse()
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}
