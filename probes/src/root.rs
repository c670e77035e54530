//! The folder that holds `/sys` and `/proc`, so that tests can supply their own.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::{env, fs, io};

use procfs::FromRead;

/// The folder below which kernel files are looked up.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Root(PathBuf);

/// A kernel file that could not be read or written.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct FileError {
    pub path: PathBuf,
    pub cause: io::Error,
}

impl FileError {
    pub fn new(path: impl Into<PathBuf>, cause: io::Error) -> Self {
        let path = path.into();
        Self { path, cause }
    }

    /// The file could be read, but does not hold what the kernel documents.
    pub fn malformed(path: impl Into<PathBuf>, text: &str) -> Self {
        let start: String = text.chars().take(80).collect();
        let message = format!("unexpected content {start:?}");
        Self::new(path, io::Error::new(io::ErrorKind::InvalidData, message))
    }
}

impl Root {
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self(folder.into())
    }

    /// `$TIERTUNE_ROOT`, or `/` without it.
    pub fn from_env() -> Self {
        match env::var_os("TIERTUNE_ROOT") {
            Some(folder) if !folder.is_empty() => Self::new(folder),
            _ => Self::new("/"),
        }
    }

    /// Whether this is the running kernel's own tree.
    pub fn is_real(&self) -> bool {
        self.0 == Path::new("/")
    }

    /// Where a path such as `/sys/kernel/mm` lies below this root.
    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        let path = path.as_ref();
        self.0.join(path.strip_prefix("/").unwrap_or(path))
    }

    pub fn exists(&self, path: impl AsRef<Path>) -> bool {
        self.path(path).exists()
    }

    /// A file's text without the white space at its end, and without NUL bytes, which some kernels
    /// leave in sysfs files.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<String, FileError> {
        let path = self.path(path);
        match fs::read(&path) {
            Ok(mut bytes) => {
                bytes.retain(|&byte| byte != 0);
                Ok(String::from_utf8_lossy(&bytes).trim_end().to_owned())
            }
            Err(cause) => Err(FileError::new(path, cause)),
        }
    }

    /// The one value that a file holds.
    pub fn parse<T: FromStr>(&self, path: impl AsRef<Path>) -> Result<T, FileError> {
        let text = self.read(&path)?;
        let value = text.trim().parse();
        value.map_err(|_| FileError::malformed(self.path(path), &text))
    }

    /// A file of `/proc` that the `procfs` crate knows.
    pub(crate) fn parse_proc<T: FromRead>(&self, path: impl AsRef<Path>) -> Result<T, FileError> {
        let text = self.read(&path)?;
        T::from_read(text.as_bytes()).map_err(|_| FileError::malformed(self.path(path), &text))
    }

    /// The sorted names in a folder; none if this kernel lacks the folder.
    pub fn names(&self, folder: impl AsRef<Path>) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).into_iter().flatten();
        let mut names: Vec<String> = entries
            .filter_map(|entry| entry.ok()?.file_name().into_string().ok())
            .collect();
        names.sort();
        names
    }

    /// The sorted numbers N of a folder's entries that are named `<prefix>N`.
    pub fn numbered<N: FromStr + Ord>(&self, folder: impl AsRef<Path>, prefix: &str) -> Vec<N> {
        let mut numbers: Vec<N> = self
            .names(folder)
            .iter()
            .filter_map(|name| name.strip_prefix(prefix)?.parse().ok())
            .collect();
        numbers.sort();
        numbers
    }
}

/// A temporary root that holds the given files.
#[cfg(test)]
pub(crate) fn fake(files: &[(&str, &str)]) -> (tempfile::TempDir, Root) {
    let folder = tempfile::tempdir().unwrap();
    let root = Root::new(folder.path());
    for (path, text) in files {
        let path = root.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, format!("{text}\n")).unwrap();
    }
    (folder, root)
}
