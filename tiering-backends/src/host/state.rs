//! The folder of the journal: whether to trust it, its lock, and replacing a file in it durably.

use std::fs::{self, DirBuilder, File, Metadata, OpenOptions, TryLockError};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{self, Path};

use nix::unistd::geteuid;
use tiertune_input::Bytes;

use super::is_root;
use crate::BackendError;

const LARGEST_FILE: Bytes = Bytes::mib(64);
const WRITABLE_BY_OTHERS: u32 = 0o022;
const STICKY: u32 = 0o1000;

/// The host-wide lock. The kernel releases it however this process ends.
#[derive(Debug)]
pub(super) struct Lock {
    _file: File,
}

/// Creates the folder if need be, checks it, and takes its lock.
pub(super) fn lock(folder: &Path) -> Result<Lock, BackendError> {
    check_folder(folder)?;
    let created = DirBuilder::new().recursive(true).mode(0o755).create(folder);
    created.map_err(BackendError::io("create", folder))?;
    // Someone may have been quicker to create it.
    check_folder(folder)?;

    // Only its owner may open the file, since any reader could hold the lock.
    let path = folder.join("lock");
    let mut options = OpenOptions::new();
    let mut file = open(
        &path,
        options.read(true).write(true).create(true).mode(0o600),
    )?;
    match file.try_lock() {
        Ok(()) => {}
        Err(TryLockError::Error(cause)) => return Err(BackendError::io("lock", &path)(cause)),
        Err(TryLockError::WouldBlock) => {
            let holder = io::read_to_string(file.take(20)).unwrap_or_default();
            let holder = holder.parse::<u32>().map(|pid| format!(" (pid {pid})"));
            let holder = holder.unwrap_or_default();
            return Err(BackendError::not_ready(
                format!("another tiertune{holder} is changing this host"),
                "wait for it, or end it",
            ));
        }
    }
    // The number only improves a message, and a full disk must not block `restore`.
    let _ = file
        .set_len(0)
        .and_then(|()| write!(file, "{}", std::process::id()));
    Ok(Lock { _file: file })
}

/// The content of a trusted file, or `None` if there is no such file.
pub(super) fn read(folder: &Path, name: &str) -> Result<Option<Vec<u8>>, BackendError> {
    let path = folder.join(name);
    if inspect(&path)?.is_none() {
        return Ok(None);
    }
    check_folder(folder)?;
    let file = match open(&path, OpenOptions::new().read(true)) {
        // A running session has just finished a trial.
        Err(BackendError::Io { cause, .. }) if cause.kind() == ErrorKind::NotFound => {
            return Ok(None);
        }
        file => file?,
    };
    let mut bytes = Vec::new();
    let read = file.take(LARGEST_FILE.0).read_to_end(&mut bytes);
    read.map_err(BackendError::io("read", &path))?;
    Ok(Some(bytes))
}

/// Replaces a file so that a crash at any moment leaves either the old or the new content.
pub(super) fn replace(folder: &Path, name: &str, bytes: &[u8]) -> Result<(), BackendError> {
    let (path, draft) = (folder.join(name), folder.join(format!("{name}.new")));
    let replace = || {
        remove_if_present(&draft)?;
        let mut options = OpenOptions::new();
        let mut file = options
            .write(true)
            .create_new(true)
            .mode(0o644)
            .open(&draft)?;
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(&draft, &path)?;
        File::open(folder)?.sync_all()
    };
    replace().map_err(BackendError::io("write", &path))
}

pub(super) fn remove(folder: &Path, name: &str) -> Result<(), BackendError> {
    let path = folder.join(name);
    remove_if_present(&path).map_err(BackendError::io("remove", &path))
}

fn remove_if_present(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        result => result,
    }
}

fn open(path: &Path, options: &mut OpenOptions) -> Result<File, BackendError> {
    if let Some(found) = inspect(path)? {
        if !found.is_file() || found.nlink() > 1 {
            return Err(untrusted(path, "is a link or a special file"));
        }
        check_owner(path, &found, false)?;
    }
    let file = options.custom_flags(libc::O_NOFOLLOW).open(path);
    file.map_err(BackendError::io("open", path))
}

/// Refuses a folder whose content another user could choose. Once no one else can rename any
/// part of its path, it is safe to go on using that path.
pub(super) fn check_folder(folder: &Path) -> Result<(), BackendError> {
    let absolute = path::absolute(folder).map_err(BackendError::io("find", folder))?;
    // Without a final `/`, which would make the kernel follow a link.
    let folder: path::PathBuf = absolute.components().collect();
    for (height, part) in folder.ancestors().enumerate() {
        if height > 0 && !is_root() {
            break;
        }
        let Some(found) = inspect(part)? else {
            continue;
        };
        if found.is_symlink() {
            return Err(untrusted(part, "is a symbolic link"));
        }
        // In a folder like /tmp, no one can replace what another user owns.
        check_owner(part, &found, height > 0 && found.mode() & STICKY != 0)?;
    }
    Ok(())
}

fn check_owner(path: &Path, found: &Metadata, may_be_shared: bool) -> Result<(), BackendError> {
    if found.uid() != 0 && found.uid() != geteuid().as_raw() {
        return Err(untrusted(path, &format!("belongs to user {}", found.uid())));
    }
    if found.mode() & WRITABLE_BY_OTHERS != 0 && !may_be_shared {
        return Err(untrusted(path, "can be written by other users"));
    }
    Ok(())
}

fn inspect(path: &Path) -> Result<Option<Metadata>, BackendError> {
    match fs::symlink_metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        found => found.map(Some).map_err(BackendError::io("inspect", path)),
    }
}

fn untrusted(path: &Path, problem: &str) -> BackendError {
    BackendError::not_ready(
        format!(
            "the journal cannot be trusted, because {} {problem}",
            path.display()
        ),
        "mend that, or set TIERTUNE_STATE_DIR to a folder that only you can write",
    )
}
