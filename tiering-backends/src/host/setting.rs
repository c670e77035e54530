//! Reading and writing one kernel file.

use std::fs::OpenOptions;
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::thread;
use std::time::Duration;

use tiertune_probes::Root;
use tiertune_probes::pages::page_size;

use crate::BackendError;

/// DAMON answers "busy" while any other process touches one of its files.
const BUSY_RETRIES: u32 = 50;
const BUSY_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_TEXT: usize = 256;

/// Whether `path` can be a kernel setting. The journal reads and writes nothing else.
pub(super) fn is_kernel_path(path: &str) -> bool {
    (path.starts_with("/sys/") || path.starts_with("/proc/sys/"))
        && !path.split('/').any(|part| part == "..")
}

/// A setting's value, in the form that writes it back.
pub(super) fn read(root: &Root, path: &str) -> Result<String, BackendError> {
    Ok(chosen(&root.read(path)?).to_owned())
}

/// The bracketed word of a menu such as `always [madvise] never`, or else the whole text.
pub(crate) fn chosen(text: &str) -> &str {
    let bracketed = text
        .split_once('[')
        .and_then(|(_, rest)| rest.split_once(']'));
    bracketed.map_or(text, |(word, _)| word)
}

/// The words of a menu; none for any other text.
pub(crate) fn menu(text: &str) -> Vec<&str> {
    let words = text.split_whitespace().filter(|_| text.contains('['));
    words.map(|word| word.trim_matches(['[', ']'])).collect()
}

/// Whether a shell, systemd and tuned all take this path or value as it stands.
pub(crate) fn is_plain(text: &str) -> bool {
    let plain = |c: char| c.is_ascii_alphanumeric() || "_+-.,:=/ ".contains(c);
    !text.trim().is_empty() && text.len() <= LONGEST_TEXT && text.chars().all(plain)
}

/// A number in any of the spellings that the kernel shows or takes; a flag is 0 or 1.
pub(crate) fn number(text: &str) -> Option<i128> {
    match text {
        "Y" | "y" | "true" | "on" => return Some(1),
        "N" | "n" | "false" | "off" => return Some(0),
        _ => {}
    }
    if let Some(digits) = text.strip_prefix("0x") {
        return i128::from_str_radix(digits, 16).ok();
    }
    let mut suffixes = ["K", "M", "G", "T"].into_iter().zip(1..);
    let upper = text.to_ascii_uppercase();
    let (digits, power) = suffixes
        .find_map(|(suffix, power)| Some((upper.strip_suffix(suffix)?, power)))
        .unwrap_or((text, 0));
    digits.parse::<i128>().ok()?.checked_mul(1 << (10 * power))
}

/// Whether a file that shows `shown` holds `value`.
pub(crate) fn agrees(path: &str, value: &str, shown: &str) -> bool {
    if let (Some(value), Some(shown)) = (number(value), number(shown)) {
        // A cgroup counts its limits in pages.
        let in_pages = path.starts_with("/sys/fs/cgroup/") && path.contains("/memory.");
        let page = i128::from(page_size());
        return value == shown || (in_pages && value > page && value / page * page == shown);
    }
    value.split_whitespace().eq(shown.split_whitespace())
}

/// Refuses a value that the kernel took without a word, but rounded or ignored.
pub(super) fn read_back(root: &Root, path: &str, value: &str) -> Result<(), BackendError> {
    let shown = read(root, path)?;
    if agrees(path, value, &shown) {
        return Ok(());
    }
    let problem = format!("the kernel made `{shown}` of the value `{value}`");
    let cause = io::Error::new(ErrorKind::InvalidInput, problem);
    Err(BackendError::io("write", root.path(path))(cause))
}

/// Whether the kernel refused one value, and may well take another.
pub(crate) fn is_refused_value(error: &BackendError) -> bool {
    let BackendError::Io { path, cause, .. } = error else {
        return false;
    };
    // zswap says "no such file" of a compressor that it cannot load.
    matches!(cause.kind(), ErrorKind::InvalidInput | ErrorKind::NotFound) && path.exists()
}

/// Writes an existing file, in the single call that the kernel expects.
pub(crate) fn write(root: &Root, path: &str, value: &str) -> Result<(), BackendError> {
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
        let kind = match cause.raw_os_error() {
            Some(libc::ERANGE | libc::EOVERFLOW | libc::EOPNOTSUPP | libc::ENODEV) => {
                ErrorKind::InvalidInput
            }
            _ => cause.kind(),
        };
        let cause = io::Error::new(kind, format!("{cause}, for the value `{value}`"));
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_agree_and_rounding_does_not() {
        let limit = "/sys/fs/cgroup/a/memory.high";
        for (path, value, shown, same) in [
            ("/sys/a", "1", "Y", true),
            ("/sys/a", "7", "0x0007", true),
            ("/sys/a", "1 2", "1\t2", true),
            ("/sys/a", "1000001", "1000000", false),
            ("/sys/a", "zstd", "lzo", false),
            (limit, "1G", "1073741824", true),
            (limit, "1073741825", "1073741824", true),
            (limit, "1", "0", false),
        ] {
            assert_eq!(agrees(path, value, shown), same, "{value} {shown}");
        }
    }
}
