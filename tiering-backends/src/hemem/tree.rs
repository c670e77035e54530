//! The user's HeMem tree. It is read once and never written.

use std::collections::BTreeMap;
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use tiertune_input::Bytes;

use super::source::Source;
use crate::BackendError;

pub const LIBRARY: &str = "libhemem.so";
const LARGEST: Bytes = Bytes::mib(256);

enum Entry {
    File {
        bytes: Vec<u8>,
        mode: u32,
    },
    /// To a folder, which is not copied.
    Link(PathBuf),
}

/// The two headers that hold the macros.
pub struct Headers {
    pub pebs: Source,
    pub hemem: Source,
}

impl Headers {
    pub fn defines(&self, name: &str) -> bool {
        self.pebs.defines(name) || self.hemem.defines(name)
    }

    pub fn value(&self, name: &str) -> Option<&str> {
        self.pebs.value(name).or_else(|| self.hemem.value(name))
    }

    /// Changes a macro where it is defined. A new one goes in both, as either may be read first.
    pub fn set(&mut self, name: &str, value: Option<&str>) {
        let is_new = !self.defines(name);
        for header in [&mut self.pebs, &mut self.hemem] {
            if is_new || header.defines(name) {
                *header = header.with(name, value);
            }
        }
    }
}

pub struct Tree {
    /// The folder with `pebs.h`.
    pub src: PathBuf,
    /// What it holds, less the products of earlier builds.
    entries: BTreeMap<PathBuf, Entry>,
}

impl Tree {
    /// `folder` is the top of the tree, or its `src`.
    pub fn read(folder: &Path) -> Result<Self, BackendError> {
        let candidates = [folder.join("src"), folder.to_owned()];
        let is_src = |src: &&PathBuf| {
            ["pebs.h", "pebs.c", "hemem.h"]
                .iter()
                .all(|name| src.join(name).is_file())
        };
        let src = candidates.iter().find(is_src).ok_or_else(|| {
            BackendError::spec(format!(
                "{} is not a HeMem tree: it needs src/pebs.h, src/pebs.c and src/hemem.h",
                folder.display()
            ))
        })?;
        let src = src.canonicalize().map_err(BackendError::io("find", src))?;
        let entries = read_entries(&src).map_err(BackendError::io("read", &src))?;
        Ok(Self { src, entries })
    }

    /// A file of `src`; empty if there is none.
    pub fn source(&self, name: &str) -> Source {
        Source::new(match self.entries.get(Path::new(name)) {
            Some(Entry::File { bytes, .. }) => bytes.clone(),
            _ => Vec::new(),
        })
    }

    pub fn headers(&self) -> Headers {
        Headers {
            pebs: self.source("pebs.h"),
            hemem: self.source("hemem.h"),
        }
    }

    /// Differs between any two builds that might.
    pub fn fingerprint(&self, headers: &Headers, make_args: &[String]) -> String {
        let mut parts = vec![headers.pebs.text(), headers.hemem.text()];
        parts.push(self.src.as_os_str().as_encoded_bytes());
        parts.extend(make_args.iter().map(String::as_bytes));
        for (path, entry) in &self.entries {
            parts.push(path.as_os_str().as_encoded_bytes());
            parts.push(match entry {
                Entry::File { bytes, .. } => bytes,
                Entry::Link(target) => target.as_os_str().as_encoded_bytes(),
            });
        }
        let mut hash = Sha256::new();
        for part in parts {
            hash.update(part.len().to_le_bytes());
            hash.update(part);
        }
        hash.finalize()[..16]
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect()
    }

    /// Makes the empty folder `top` a tree with these headers, and returns its `src`.
    ///
    /// What lies beside `src` is only linked: Makefiles refer to it, but it can hold a whole kernel.
    pub fn copy_to(&self, top: &Path, headers: &Headers) -> io::Result<PathBuf> {
        let src = top.join(self.src.file_name().unwrap_or("src".as_ref()));
        for sibling in fs::read_dir(self.src.join(".."))? {
            let sibling = sibling?;
            if Some(&*sibling.file_name()) != src.file_name() {
                symlink(sibling.path(), top.join(sibling.file_name()))?;
            }
        }
        for (path, entry) in &self.entries {
            let path = src.join(path);
            fs::create_dir_all(path.parent().unwrap_or(&src))?;
            match entry {
                Entry::Link(target) => symlink(target, &path)?,
                Entry::File { bytes, mode } => {
                    fs::write(&path, bytes)?;
                    fs::set_permissions(&path, Permissions::from_mode(mode & 0o755 | 0o200))?;
                }
            }
        }
        fs::write(src.join("pebs.h"), headers.pebs.text())?;
        fs::write(src.join("hemem.h"), headers.hemem.text())?;
        Ok(src)
    }
}

fn is_left_behind(name: &str) -> bool {
    name == ".git"
        || name.ends_with(".o")
        || (name.starts_with("libhemem") && name.ends_with(".so"))
}

fn read_entries(src: &Path) -> io::Result<BTreeMap<PathBuf, Entry>> {
    let mut entries = BTreeMap::new();
    let mut folders = vec![PathBuf::new()];
    let mut size = 0u64;
    while let Some(folder) = folders.pop() {
        for found in fs::read_dir(src.join(&folder))? {
            let found = found?;
            let (name, path) = (found.file_name(), found.path());
            // A link that leads nowhere cannot matter to the build.
            let (false, Ok(target)) = (is_left_behind(&name.to_string_lossy()), path.metadata())
            else {
                continue;
            };
            if found.file_type()?.is_dir() {
                folders.push(folder.join(name));
            } else if target.is_dir() {
                entries.insert(folder.join(name), Entry::Link(path));
            } else if target.is_file() {
                size = size.saturating_add(target.len());
                if size > LARGEST.0 {
                    let problem =
                        format!("it holds more than {LARGEST}; move logs and data out of it");
                    return Err(io::Error::other(problem));
                }
                let (bytes, mode) = (fs::read(path)?, target.permissions().mode());
                entries.insert(folder.join(name), Entry::File { bytes, mode });
            }
        }
    }
    Ok(entries)
}
