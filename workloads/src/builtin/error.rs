//! Why a benchmark could not run.

use std::io;
use std::path::PathBuf;

use rayon::ThreadPoolBuildError;
use tiertune_input::Bytes;
use tiertune_probes::FileError;

/// Why a benchmark could not run.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the workload option `{option}` {problem}")]
    BadOption {
        option: &'static str,
        problem: String,
    },
    #[error("cannot read {}: {cause}", path.display())]
    Read { path: PathBuf, cause: io::Error },
    #[error("{}:{line}: {problem}", path.display())]
    EdgeList {
        path: PathBuf,
        line: usize,
        problem: String,
    },
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
    #[error("cannot map {capacity} of memory: {cause}; choose a smaller size")]
    Map { capacity: Bytes, cause: io::Error },
    #[error("cannot start the threads: {0}; choose fewer")]
    Threads(ThreadPoolBuildError),
    #[error("`slow_share` needs the host's memory nodes: {0}")]
    Topology(FileError),
    #[error("`slow_share` needs the move_pages system call, which a container may block: {0}")]
    Nodes(io::Error),
    #[error("the benchmark failed its own check: {0}")]
    Wrong(&'static str),
}

impl Error {
    /// Whether the user mends it by changing an option or an input file.
    pub fn is_bad_input(&self) -> bool {
        matches!(
            self,
            Self::BadOption { .. } | Self::Read { .. } | Self::EdgeList { .. }
        )
    }
}
