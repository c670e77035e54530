//! A tree with the spec's changes, which gives the library and environment for a configuration.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_search::Config;
use tiertune_workloads::process::{Cancel, End, Job};

use super::source::{number, string_literal};
use super::tree::{Headers, LIBRARY, Tree};
use super::{Spec, checks, cpus, macros, whole_pages};
use crate::BackendError;
use crate::host::FastSize;

const BUILD_LIMIT: Duration = Duration::from_secs(30 * 60);
/// Lines of a failed build's messages that are shown.
const SHOWN_LINES: usize = 20;

/// The prefix of a tier's macros, and its size and device as far as the spec sets them.
type Tier<'a> = (&'static str, Option<Bytes>, Option<&'a Path>);

/// The headers of one build, and the environment that it runs in.
pub struct Variant {
    pub headers: Headers,
    /// Each changed macro with its value; none for one that was removed.
    pub changed: Vec<(String, Option<String>)>,
    pub env: Vec<(OsString, OsString)>,
}

impl Variant {
    fn set(&mut self, name: &str, value: Option<&str>) {
        self.headers.set(name, value);
        self.changed
            .push((name.to_owned(), value.map(str::to_owned)));
    }

    /// Sets a size or a device. The first release has only a macro for it; later forks have
    /// `NAME_DEFAULT`, and read `NAME` from the environment.
    fn set_either_way(
        &mut self,
        name: &str,
        in_c: &str,
        plain: OsString,
    ) -> Result<(), BackendError> {
        if self.headers.defines(name) {
            self.set(name, Some(in_c));
        } else if self.headers.defines(&format!("{name}_DEFAULT")) {
            self.env.push((name.into(), plain));
        } else {
            let problem = format!("this HeMem tree defines neither {name} nor {name}_DEFAULT");
            return Err(BackendError::spec(problem));
        }
        Ok(())
    }
}

pub struct Builder {
    pub tree: Tree,
    pub spec: Spec,
    pub fast_size: FastSize,
    /// Holds a folder for each library that has been built.
    pub cache: PathBuf,
}

impl Builder {
    fn tiers(&self, config: &Config) -> Result<[Tier<'_>; 2], BackendError> {
        let (spec, fast_size) = (&self.spec, self.fast_size.for_config(config)?);
        Ok([
            (
                "DRAM",
                fast_size.map(whole_pages),
                spec.fast_device.as_deref(),
            ),
            (
                "NVM",
                spec.slow_size.map(whole_pages),
                spec.slow_device.as_deref(),
            ),
        ])
    }

    pub fn variant(&self, config: &Config) -> Result<Variant, BackendError> {
        let mut variant = Variant {
            headers: self.tree.headers(),
            changed: Vec::new(),
            env: Vec::new(),
        };
        // Without its statistics HeMem does not say what it moved.
        if !variant.headers.defines("STATS_THREAD")
            && self.tree.source("hemem.c").uses("STATS_THREAD")
        {
            variant.set("STATS_THREAD", Some("1"));
        }
        for (name, value) in self.spec.checked_defines()? {
            variant.set(name, value.as_deref());
        }
        for (prefix, size, device) in self.tiers(config)? {
            if let Some(Bytes(size)) = size {
                let name = format!("{prefix}SIZE");
                variant.set_either_way(&name, &format!("({size}L)"), size.to_string().into())?;
            }
            if let Some(device) = device {
                let literal = string_literal(device.as_os_str().as_encoded_bytes());
                variant.set_either_way(&format!("{prefix}PATH"), &literal, device.into())?;
            }
        }
        for (name, value) in macros::values(config)? {
            if !variant.headers.defines(name) {
                return Err(BackendError::spec(format!(
                    "this HeMem tree has no macro {name}"
                )));
            }
            variant.set(name, Some(&value));
        }
        Ok(variant)
    }

    /// Refuses devices and CPUs that the host lacks, and returns notices. `env` looks up the workload's own variables.
    pub fn check_host<'a>(
        &self,
        root: &Root,
        env: impl Fn(&str) -> Option<&'a str>,
    ) -> Result<Vec<String>, BackendError> {
        let config = Config::default();
        let headers = self.variant(&config)?.headers;
        let own = |name: String| {
            let default = || env(&name).or(headers.value(&format!("{name}_DEFAULT")));
            headers.value(&name).or_else(default)
        };
        for (prefix, size, device) in self.tiers(&config)? {
            let own_device =
                || own(format!("{prefix}PATH")).map(|path| Path::new(path.trim_matches('"')));
            let size = size.or_else(|| own(format!("{prefix}SIZE")).and_then(number).map(Bytes));
            match device.or_else(own_device).filter(|path| path.is_absolute()) {
                Some(device) => checks::device(root, device, size)?,
                None => checks::any_device(root)?,
            }
        }
        cpus::check(root, &self.tree, &headers)
    }

    pub fn library(&self, variant: &Variant) -> PathBuf {
        let fingerprint = self
            .tree
            .fingerprint(&variant.headers, &self.spec.make_args);
        self.cache.join(fingerprint).join(LIBRARY)
    }

    /// Builds `library` unless it exists. False if that was cancelled.
    ///
    /// The caller holds the host-wide lock, so the folder for building is its own.
    pub fn build(
        &self,
        variant: &Variant,
        library: &Path,
        cancel: &Cancel,
    ) -> Result<bool, BackendError> {
        if library.is_file() {
            return Ok(true);
        }
        let top = self.cache.join("build");
        let copy = || {
            if top.exists() {
                fs::remove_dir_all(&top)?;
            }
            fs::create_dir_all(&top)?;
            self.tree.copy_to(&top, &variant.headers)
        };
        let src = copy().map_err(BackendError::io("copy the HeMem tree to", &top))?;
        let mut make = Job::new(
            ["make"]
                .into_iter()
                .chain(self.spec.make_args.iter().map(String::as_str)),
        );
        make.dir = Some(src.clone());
        make.timeout = Some(BUILD_LIMIT);
        make.cancel = cancel.clone();
        let finished = make.run()?;
        let built = src.join(LIBRARY);
        let problem = match finished.end {
            End::Cancelled => return Ok(false),
            End::Exited(0) if built.is_file() => {
                // The rename is the commit: a library in the cache is always whole.
                let keep = || {
                    fs::create_dir_all(library.parent().unwrap_or(&self.cache))?;
                    fs::File::open(&built)?.sync_all()?;
                    fs::rename(&built, library)?;
                    fs::remove_dir_all(&top)
                };
                return keep()
                    .map(|()| true)
                    .map_err(BackendError::io("store", library));
            }
            End::Exited(0) => format!("made no {LIBRARY}"),
            end => end.to_string(),
        };
        let lines: Vec<&str> = finished.stderr.lines().collect();
        let messages = lines[lines.len().saturating_sub(SHOWN_LINES)..].join("\n");
        // HeMem's headers define variables, which GCC has refused since version 10.
        let fix = if finished.stderr.contains("multiple definition of") {
            "set make_args = [\"CC=gcc -fcommon\"] in [backend]"
        } else {
            "see that it works in your own tree, or set `make_args` or `defines`"
        };
        Err(BackendError::not_ready(
            format!("`make` {problem} in {}", src.display()),
            format!("{fix}\n{messages}"),
        ))
    }
}
