//! What runs must have in common to be compared: the host, the kernel and the program.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::HostFacts;

/// Files that are programs even when they are not executable.
const SCRIPTS: [&str; 11] = [
    "awk", "bash", "jar", "jl", "js", "lua", "php", "pl", "py", "rb", "sh",
];
/// This much of each end of a file is read. A build id and an archive's index lie within it.
const END: u64 = 128 << 10;

/// The host, the kernel and the programs that trials ran with.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Environment {
    pub host: String,
    pub kernel: String,
    pub processor: String,
    /// A digest of each program and script, by the word that names it in its command.
    pub programs: BTreeMap<String, String>,
}

impl Environment {
    /// The host alone.
    pub fn of_host(host: &HostFacts) -> Self {
        Self {
            host: host.name.clone(),
            kernel: host.kernel.clone(),
            processor: host.processor.clone(),
            programs: BTreeMap::new(),
        }
    }

    /// Adds the programs and scripts that a command names; `dir` is where it runs. Other files
    /// are left out, since they may be its output.
    pub fn add_programs(&mut self, command: &[String], dir: &Path) {
        for (place, word) in command.iter().enumerate() {
            // A shell line is one argument, and names its programs in its own words.
            let within = word.split([' ', '\t', '\n', ';', '&', '|', '(', ')', '"', '\'']);
            for word in within.chain([word.as_str()]) {
                let path = if place == 0 && !word.contains('/') {
                    on_path(word)
                } else {
                    Some(dir.join(word)).filter(|path| is_program(path))
                };
                if let Some(digest) = path.and_then(|path| digest(&path).ok()) {
                    self.programs.insert(word.to_owned(), digest);
                }
            }
        }
    }

    /// What differs, a phrase each. What is unknown on either side does not count.
    pub fn changes_since(&self, earlier: &Self) -> Vec<String> {
        let facts = [
            ("host", &earlier.host, &self.host),
            ("kernel", &earlier.kernel, &self.kernel),
            ("processor", &earlier.processor, &self.processor),
        ];
        let facts = (facts.into_iter())
            .filter(|(_, was, now)| was != now && !was.is_empty() && !now.is_empty())
            .map(|(what, was, now)| format!("the {what} changed from {was} to {now}"));
        let programs = (self.programs.iter())
            .filter(|(name, now)| earlier.programs.get(*name).is_some_and(|was| was != *now))
            .map(|(name, _)| format!("the program `{name}` changed"));
        facts.chain(programs).collect()
    }
}

fn on_path(name: &str) -> Option<PathBuf> {
    let folders = std::env::var_os("PATH")?;
    let mut paths = std::env::split_paths(&folders).map(|folder| folder.join(name));
    paths.find(|path| is_program(path))
}

fn is_program(path: &Path) -> bool {
    let is_script = || {
        path.extension()
            .is_some_and(|end| SCRIPTS.iter().any(|it| end == *it))
    };
    (path.metadata())
        .is_ok_and(|file| file.is_file() && (file.permissions().mode() & 0o111 != 0 || is_script()))
}

fn digest(path: &Path) -> io::Result<String> {
    let mut file = File::open(path)?;
    let length = file.metadata()?.len();
    let mut hasher = Sha256::new_with_prefix(length.to_le_bytes());
    io::copy(&mut file.by_ref().take(END), &mut hasher)?;
    file.seek(SeekFrom::Start(length.saturating_sub(END).max(END)))?;
    io::copy(&mut file.take(END), &mut hasher)?;
    Ok(format!("{:x}", hasher.finalize()))
}
