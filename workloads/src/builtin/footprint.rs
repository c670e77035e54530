//! How much memory this process holds, and whether a benchmark fits on this host.

use std::{env, fs};

use tiertune_input::Bytes;

use super::Error;

/// The sum of the named lines of a `/proc` file that counts in kB.
fn sum_of(path: &str, keys: [&str; 2]) -> Option<Bytes> {
    let text = fs::read_to_string(path).ok()?;
    let kib = keys.into_iter().map(|key| {
        let rest = text.lines().find_map(|line| line.strip_prefix(key))?;
        rest.split_whitespace().next()?.parse::<u64>().ok()
    });
    kib.sum::<Option<u64>>().map(Bytes::kib)
}

pub fn of_this_process() -> Option<Bytes> {
    sum_of("/proc/self/status", ["RssAnon:", "VmSwap:"])
}

/// Refuses a size that could only end with the out-of-memory killer.
pub fn check_fits(size: Bytes) -> Result<(), Error> {
    // A preloaded library such as HeMem brings memory that the kernel does not count.
    if env::var_os("LD_PRELOAD").is_some() {
        return Ok(());
    }
    match sum_of("/proc/meminfo", ["MemTotal:", "SwapTotal:"]) {
        Some(total) if size > total => Err(Error::BadOption {
            option: "size",
            problem: format!("is {size}, but this host has only {total} of memory and swap"),
        }),
        _ => Ok(()),
    }
}
