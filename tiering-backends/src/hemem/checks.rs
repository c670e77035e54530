//! What would make HeMem abort, harm a file or silently not run, found before the first trial.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::topology::Topology;
use tiertune_workloads::process::Job;

use crate::memtis::find_program;
use crate::{BackendError, Workload};

/// HeMem empties these in the folder that it starts in.
pub const LOG_FILES: [&str; 3] = ["logs.txt", "times.txt", "stats.txt"];
/// Programs whose job is to start another.
const WRAPPERS: [&str; 7] = ["sh", "bash", "dash", "zsh", "time", "timeout", "sudo"];
const DEVICE_FIX: &str = "make one for each tier with `ndctl create-namespace --mode=devdax \
                          --align=2M`, and name them with `fast_device` and `slow_device`";

/// Whether HeMem as published can run here, whichever tree the user has.
pub fn check_host(root: &Root) -> Result<(), BackendError> {
    any_device(root).and_then(|()| kernel(root))
}

/// A session only warns of this, since a user may have ported the patches.
pub fn kernel(root: &Root) -> Result<(), BackendError> {
    match root.read("/proc/sys/kernel/osrelease") {
        Ok(release) if !release.starts_with("5.1.") && !release.contains("hemem") => {
            Err(BackendError::not_ready(
                format!("HeMem needs its own patched Linux 5.1, and this is {release}"),
                "boot that, or use kind = \"agent\", which runs the same policy on any kernel",
            ))
        }
        _ => Ok(()),
    }
}

pub fn any_device(root: &Root) -> Result<(), BackendError> {
    if !root
        .names("/dev")
        .iter()
        .any(|name| name.starts_with("dax"))
    {
        let reason = "HeMem maps DAX devices, and this host has no /dev/dax*";
        return Err(BackendError::not_ready(reason, DEVICE_FIX));
    }
    Ok(())
}

pub fn device(root: &Root, path: &Path, size: Option<Bytes>) -> Result<(), BackendError> {
    if !root.exists(path) {
        let reason = format!("the DAX device {} does not exist", path.display());
        return Err(BackendError::not_ready(reason, DEVICE_FIX));
    }
    let devices = Topology::read(root)?.dax;
    let known = devices.iter().find(|device| path.ends_with(&device.name));
    match known.zip(size) {
        Some((device, size)) if size > device.size => Err(BackendError::not_ready(
            format!(
                "HeMem is to map {size} of {}, which has {}",
                path.display(),
                device.size
            ),
            "set `fast_size` and `slow_size` in [backend] to sizes that fit",
        )),
        _ => Ok(()),
    }
}

pub fn workload(workload: &Workload, job: &Job) -> Result<(), BackendError> {
    if let Some(user) = &workload.user {
        return Err(BackendError::spec(format!(
            "HeMem runs inside the workload and needs root, not `{}`; put user = \"root\" in [workload]",
            user.name
        )));
    }
    for (name, value) in &workload.env {
        if ["DRAMSIZE", "NVMSIZE"].contains(&name.as_str()) && value.parse::<u64>().is_err() {
            return Err(BackendError::spec(format!(
                "HeMem reads {name} as plain bytes, so not `{value}`; use `fast_size` or `slow_size` \
                 in [backend]"
            )));
        }
    }
    for path in LOG_FILES.map(|name| workload.dir.join(name)) {
        if path.metadata().is_ok_and(|file| file.len() > 0) {
            let problem = format!("HeMem would empty {}; move it away", path.display());
            return Err(BackendError::spec(problem));
        }
    }
    let program = job
        .argv
        .first()
        .and_then(|name| find_program(name.as_ref(), workload));
    program.map_or(Ok(()), |program| preloadable(&program))
}

fn preloadable(program: &Path) -> Result<(), BackendError> {
    let mut start = Vec::new();
    // A program that cannot be read fails by itself, with a better message, when it is started.
    let _ = File::open(program).and_then(|file| file.take(4096).read_to_end(&mut start));
    let text = String::from_utf8_lossy(&start);
    let interpreter = text.strip_prefix("#!").and_then(|text| text.lines().next());
    let mut words = interpreter
        .unwrap_or_default()
        .split_whitespace()
        .map(Path::new);
    let is_wrapper = |path: &Path| WRAPPERS.iter().any(|name| path.ends_with(name));
    let problem = if is_wrapper(program) || words.any(is_wrapper) {
        "only starts other programs, and each would map HeMem's devices anew; name the program itself"
    } else if has_no_loader(&start) == Some(true) {
        "is linked statically, so no library can be preloaded into it; link it dynamically"
    } else {
        return Ok(());
    };
    Err(BackendError::spec(format!(
        "{} {problem}",
        program.display()
    )))
}

/// `None` unless `start` holds all program headers of a 64-bit, little-endian ELF file.
fn has_no_loader(start: &[u8]) -> Option<bool> {
    const HEADER: usize = 56;
    const INTERPRETER: [u8; 4] = 3u32.to_le_bytes();
    start.strip_prefix(b"\x7fELF\x02\x01")?;
    let offset = u64::from_le_bytes(*start.get(32..)?.first_chunk()?);
    let count = u16::from_le_bytes(*start.get(56..)?.first_chunk()?);
    let headers = start
        .get(offset.try_into().ok()?..)?
        .get(..usize::from(count) * HEADER)?;
    Some(
        !headers
            .chunks(HEADER)
            .any(|header| header.starts_with(&INTERPRETER)),
    )
}
