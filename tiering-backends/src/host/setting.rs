//! Reading and writing one kernel file.

use std::fs::OpenOptions;
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::thread;
use std::time::Duration;

use tiertune_probes::Root;

use crate::BackendError;

/// DAMON answers "busy" while any other process touches one of its files.
const BUSY_RETRIES: u32 = 50;
const BUSY_PAUSE: Duration = Duration::from_millis(20);

/// Whether `path` can be a kernel setting. The journal reads and writes nothing else.
pub(super) fn is_kernel_path(path: &str) -> bool {
    (path.starts_with("/sys/") || path.starts_with("/proc/sys/"))
        && !path.split('/').any(|part| part == "..")
}

/// A setting's value, in the form that writes it back.
pub(super) fn read(root: &Root, path: &str) -> Result<String, BackendError> {
    let text = root.read(path)?;
    // A menu such as `always [madvise] never` takes the chosen word alone.
    let chosen = text
        .split_once('[')
        .and_then(|(_, rest)| rest.split_once(']'));
    Ok(chosen.map_or(text.as_str(), |(word, _)| word).to_owned())
}

/// Writes an existing file, in the single call that the kernel expects.
pub(super) fn write(root: &Root, path: &str, value: &str) -> Result<(), BackendError> {
    let path = root.path(path);
    let attempt = || {
        let mut options = OpenOptions::new();
        options
            .write(true)
            .truncate(true)
            .custom_flags(libc::O_NOFOLLOW);
        options
            .open(&path)?
            .write_all(format!("{value}\n").as_bytes())
    };
    while_busy(attempt).map_err(|cause| {
        let cause = io::Error::new(cause.kind(), format!("{cause}, for the value `{value}`"));
        BackendError::io("write", &path)(cause)
    })
}

/// Repeats `attempt` for about a second while the kernel answers "busy".
pub(super) fn while_busy<T>(mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    for _ in 0..BUSY_RETRIES {
        match attempt() {
            Err(error) if error.kind() == ErrorKind::ResourceBusy => thread::sleep(BUSY_PAUSE),
            result => return result,
        }
    }
    attempt()
}
