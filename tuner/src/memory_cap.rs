//! Ending a command with advice when memory runs out, where it would abort or be killed.
//!
//! Under `ulimit` an allocation fails, which [`Allocator`] sees. Under a cgroup's limit none does,
//! and the kernel kills the process, so a thread watches for that limit. Only commands that have
//! nothing to undo ask for this.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{self, Write};
use std::path::Path;
use std::sync::OnceLock;
use std::time::Duration;
use std::{process, thread};

use anyhow::{Context, Result};
use procfs::process::Process;
use procfs::{FromRead, Meminfo, ProcessCGroups};
use tiertune_probes::Root;

/// A process fills some 10 MB between two looks at its size.
const WATCH_INTERVAL: Duration = Duration::from_millis(5);
/// The rest of a cgroup's limit is for that, for page tables and for the program's own pages.
const USABLE_SHARE: f64 = 0.9;

static ADVICE: OnceLock<&str> = OnceLock::new();

/// The system's allocator, which ends the process with advice if it fails in a guarded command.
pub struct Allocator;

#[allow(unsafe_code)]
// SAFETY: each call goes to `System` unchanged, and its result comes back unchanged. Ending the
// process in between neither unwinds nor allocates.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        checked(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        checked(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller keeps the same contract, and the block came from `System`.
        checked(unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract, and the block came from `System`.
        unsafe { System.dealloc(block, layout) }
    }
}

#[inline]
fn checked(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        stop("out of memory");
    }
    block
}

/// Ends the process, if its command is guarded.
#[cold]
fn stop(cause: &str) {
    if let Some(advice) = ADVICE.get() {
        // With stderr gone there is nowhere left to complain.
        let _ = writeln!(io::stderr(), "error: {cause}; allow more, or {advice}");
        process::exit(1);
    }
}

/// From now on, a lack of memory ends the process with status 1 and this advice.
pub(crate) fn guard(advice: &'static str) {
    ADVICE.get_or_init(|| advice);
    let Some(limit) = cgroup_limit(&Root::from_env()) else {
        return;
    };
    let watch = move || {
        while let Some(used) = own_memory() {
            if used as f64 > USABLE_SHARE * limit as f64 {
                stop("the memory limit of this cgroup is nearly reached");
            }
            thread::sleep(WATCH_INTERVAL);
        }
    };
    // Without the thread the command still runs, only unwatched.
    let _ = thread::Builder::new().spawn(watch);
}

/// Starts the worker threads, whose stacks may not fit either. Left to itself, rayon would panic.
pub(crate) fn start_threads() -> Result<()> {
    (rayon::ThreadPoolBuilder::new().build_global())
        .context("cannot start the worker threads; allow more memory, or set RAYON_NUM_THREADS=1")
}

/// Bytes that the kernel cannot drop.
fn own_memory() -> Option<u64> {
    let status = Process::myself().ok()?.status().ok()?;
    Some((status.rssanon? + status.vmswap.unwrap_or(0)) * 1024)
}

/// The memory and swap that this process's cgroup and those above it allow, if they set a limit.
fn cgroup_limit(root: &Root) -> Option<u64> {
    /// Version 1 writes no limit as a number near 2^63.
    const UNLIMITED: u64 = 1 << 62;
    let groups = ProcessCGroups::from_file(root.path("/proc/self/cgroup")).ok()?;
    groups.0.iter().find_map(|group| {
        let (mount, memory, swap) = match &group.controllers[..] {
            [] => ("/sys/fs/cgroup", "memory.max", "memory.swap.max"),
            [name] if name == "memory" => (
                "/sys/fs/cgroup/memory",
                "memory.limit_in_bytes",
                "memory.memsw.limit_in_bytes",
            ),
            _ => return None,
        };
        let lowest = |file: &str| {
            let levels = Path::new(group.pathname.trim_start_matches('/')).ancestors();
            let read = |level| root.read(Path::new(mount).join(level).join(file)).ok();
            let limits = levels.filter_map(|level| read(level)?.parse::<u64>().ok());
            limits.filter(|&limit| limit < UNLIMITED).min()
        };
        let memory = lowest(memory)?;
        // Version 1 counts the memory in its limit of swap.
        let shared = if group.controllers.is_empty() {
            0
        } else {
            memory
        };
        let allowed = lowest(swap).map_or(u64::MAX, |swap| swap.saturating_sub(shared));
        let free = Meminfo::from_file(root.path("/proc/meminfo")).map_or(0, |it| it.swap_free);
        Some(memory.saturating_add(allowed.min(free)))
    })
}
