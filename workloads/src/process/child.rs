//! The system calls between fork and exec, and the one that reaps the child.

#![allow(unsafe_code)]

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus};

use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::Signal;
use nix::unistd::{Pid, setgid, setgroups, setuid};
use tiertune_input::Bytes;

use super::mark::Mark;
use super::{Job, MemoryPolicy, ProcessError};

/// Linux 6.9 added this mode; libc does not name it yet.
const MPOL_WEIGHTED_INTERLEAVE: libc::c_int = 6;

/// One bit for each of the 1024 nodes that a kernel can have.
type NodeMask = [u64; 16];

fn mode_and_mask(policy: &MemoryPolicy) -> (libc::c_int, NodeMask) {
    let (mode, nodes) = match policy {
        MemoryPolicy::Preferred(node) => (libc::MPOL_PREFERRED, std::slice::from_ref(node)),
        MemoryPolicy::WeightedInterleave(nodes) => (MPOL_WEIGHTED_INTERLEAVE, nodes.as_slice()),
    };
    let mut mask = NodeMask::default();
    for &node in nodes {
        if let Some(word) = mask.get_mut(node as usize / 64) {
            *word |= 1 << (node % 64);
        }
    }
    (mode, mask)
}

fn set_memory_policy(mode: libc::c_int, mask: &NodeMask) -> io::Result<()> {
    // The kernel reads one bit fewer than it is told.
    let bits = mask.len() * 64 + 1;
    // SAFETY: the kernel only reads the mask, and no more bits than it has.
    match unsafe { libc::syscall(libc::SYS_set_mempolicy, mode, mask.as_ptr(), bits) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Makes the child take its mark, join its cgroup, take its memory policy and give up root, in that order.
pub(super) fn prepare(command: &mut Command, job: &Job, mark: Mark) -> Result<(), ProcessError> {
    let open_members = |folder: &std::path::PathBuf| {
        let path = folder.join("cgroup.procs");
        let file = OpenOptions::new().append(true).open(&path);
        file.map_err(|cause| ProcessError::Cgroup { path, cause })
    };
    let mut members = job.cgroup.as_ref().map(open_members).transpose()?;
    let policy = job.memory_policy.as_ref().map(mode_and_mask);
    let user = job.user.clone();
    let in_child = move || {
        mark.take();
        if let Some(members) = &mut members {
            // Zero stands for the writer.
            members.write_all(b"0\n")?;
        }
        if let Some((mode, mask)) = &policy {
            set_memory_policy(*mode, mask)?;
        }
        if let Some(user) = &user {
            setgroups(&user.groups)?;
            setgid(user.gid)?;
            setuid(user.uid)?;
        }
        // Covers the moment before the guard knows the group. A change of user would clear it.
        Ok(set_pdeathsig(Signal::SIGKILL)?)
    };
    // SAFETY: the closure makes only system calls on data prepared above. It neither allocates nor
    // takes a lock, which is all that a forked child of a threaded process must avoid.
    unsafe { command.pre_exec(in_child) };
    Ok(())
}

/// Collects the exit status and peak resident size of a child.
pub(super) fn reap(pid: Pid) -> io::Result<(ExitStatus, Bytes)> {
    let mut status = 0;
    // SAFETY: `rusage` holds only integers, for which zero is a valid value.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: both pointers are to live locals of the types that wait4 writes.
    while unsafe { libc::wait4(pid.as_raw(), &mut status, 0, &mut usage) } < 0 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok((
        ExitStatus::from_raw(status),
        Bytes::kib(usage.ru_maxrss as u64),
    ))
}
