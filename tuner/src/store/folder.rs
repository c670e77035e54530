//! The folder around the store: who may write there, and keeping a second writer out.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use nix::unistd::{AccessFlags, Uid, access};
use tempfile::TempDir;

use super::error::resumable;
use super::{FILE, StoreError};

/// A lock on the folder itself. The kernel releases it however this process ends.
pub(super) struct Lock {
    _folder: File,
}

pub(super) fn io_error(path: &Path) -> impl Fn(io::Error) -> StoreError {
    move |cause| match cause.kind() {
        io::ErrorKind::PermissionDenied => StoreError::Io(
            path.to_owned(),
            "permission denied; run the command as the folder's owner, or change its mode".into(),
        ),
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => resumable(path, cause),
        _ => StoreError::Io(path.to_owned(), cause.to_string()),
    }
}

/// Tells a session that this user may not read from one that is not there.
pub(super) fn check_readable(dir: &Path) -> Result<(), StoreError> {
    use io::ErrorKind::{NotADirectory, NotFound};
    let path = dir.join(FILE);
    // Not by opening it: closing a file drops every lock that SQLite has on it in this process.
    match access(&path, AccessFlags::R_OK).map_err(io::Error::from) {
        Err(cause) if matches!(cause.kind(), NotFound | NotADirectory) => {
            Err(StoreError::NoSession(dir.to_owned()))
        }
        result => result.map_err(io_error(&path)),
    }
}

pub(super) fn create_and_lock(dir: &Path) -> Result<Lock, StoreError> {
    let is_root = Uid::effective().is_root();
    if is_root {
        refuse_foreign_links(dir)?;
    }
    fs::DirBuilder::new()
        .recursive(true)
        .mode(0o755)
        .create(dir)
        .map_err(io_error(dir))?;
    let folder = File::open(dir).map_err(io_error(dir))?;
    let details = folder.metadata().map_err(io_error(dir))?;
    if is_root && !is_trusted(details.uid()) {
        return Err(StoreError::Untrusted(
            dir.to_owned(),
            "it belongs to another user",
        ));
    }
    if is_root && details.mode() & 0o002 != 0 {
        return Err(StoreError::Untrusted(
            dir.to_owned(),
            "every user can write there",
        ));
    }
    // A child of a killed session holds the lock for a moment, between its fork and its exec.
    for _ in 0..10 {
        match folder.try_lock() {
            Ok(()) => return Ok(Lock { _folder: folder }),
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(30)),
            Err(TryLockError::Error(cause)) => return Err(io_error(dir)(cause)),
        }
    }
    Err(StoreError::InUse(dir.to_owned()))
}

/// Root, and the user who called sudo.
fn is_trusted(owner: u32) -> bool {
    owner == 0 || std::env::var("SUDO_UID").is_ok_and(|uid| uid == owner.to_string())
}

fn refuse_foreign_links(dir: &Path) -> Result<(), StoreError> {
    // Without its trailing slash, or the kernel would follow the last link.
    let dir: PathBuf = dir.components().collect();
    let is_foreign_link = |path: &&Path| {
        fs::symlink_metadata(path).is_ok_and(|link| link.is_symlink() && !is_trusted(link.uid()))
    };
    match dir.ancestors().find(is_foreign_link) {
        Some(link) => Err(StoreError::Untrusted(
            link.to_owned(),
            "it is another user's symbolic link",
        )),
        None => Ok(()),
    }
}

/// The store and its rollback journal in a temporary folder.
pub(super) fn private_copy(dir: &Path) -> Result<TempDir, StoreError> {
    let copy = || {
        let copy = TempDir::new()?;
        for name in [format!("{FILE}-journal"), FILE.to_owned()] {
            // Not fs::copy, which would keep the files read-only.
            io::copy(
                &mut File::open(dir.join(&name))?,
                &mut File::create(copy.path().join(&name))?,
            )?;
        }
        Ok(copy)
    };
    copy().map_err(io_error(dir))
}
