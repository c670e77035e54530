//! How much memory this process holds, and whether a benchmark fits on this host.

use std::env;

use procfs::process::Process;
use procfs::{Current, Meminfo};
use tiertune_input::Bytes;

use super::Error;

pub fn of_this_process() -> Option<Bytes> {
    let status = Process::myself().ok()?.status().ok()?;
    Some(Bytes::kib(status.rssanon? + status.vmswap?))
}

/// Refuses a size that could only end with the out-of-memory killer.
pub fn check_fits(size: Bytes) -> Result<(), Error> {
    // A preloaded library such as HeMem brings memory that the kernel does not count.
    if env::var_os("LD_PRELOAD").is_some() {
        return Ok(());
    }
    match Meminfo::current().map(|host| Bytes(host.mem_total + host.swap_total)) {
        Ok(total) if size > total => Err(Error::BadOption {
            option: "size",
            problem: format!("is {size}, but this host has only {total} of memory and swap"),
        }),
        _ => Ok(()),
    }
}
