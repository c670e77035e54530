//! One boot of the guest, running one script.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{env, thread};

use crate::Bytes;
use crate::error::{Error, at, tail};
use crate::initramfs::Initramfs;
use crate::kernel::Kernel;
use crate::latency::Latency;
use crate::package::Release;
use crate::qemu::{Machine, Qemu, option_value, text};

/// The guest's settings. Each run boots afresh.
#[derive(Clone, Debug)]
#[must_use]
pub struct Guest {
    machine: Machine,
    /// Names on the guest's `PATH`, and the host's files behind them.
    programs: Vec<(String, PathBuf)>,
    share: Option<PathBuf>,
    swap: Bytes,
    release: Release,
    kernel_image: Option<PathBuf>,
    timeout: Duration,
}

/// What a script left.
#[derive(Clone, Debug)]
pub struct Output {
    /// The exit status, or 128 plus the signal that ended the script.
    pub code: u8,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    /// The stdout of a script that must have succeeded.
    pub fn success(self) -> Result<String, Error> {
        if self.code == 0 {
            return Ok(self.stdout);
        }
        Err(Error::Failed {
            code: self.code,
            log: tail("stdout", &self.stdout) + &tail("stderr", &self.stderr),
        })
    }
}

/// A guest without the project's binary.
impl Default for Guest {
    fn default() -> Self {
        Self {
            machine: Machine::default(),
            programs: Vec::new(),
            share: None,
            swap: Bytes(0),
            release: Release::default(),
            kernel_image: None,
            timeout: Duration::from_secs(600),
        }
    }
}

impl Guest {
    /// One CPU, 512 MiB on node 0, 1 GiB on node 1, and `binary` on `PATH` as `tiertune`.
    pub fn new(binary: impl Into<PathBuf>) -> Self {
        Self::default().program("tiertune", binary)
    }

    /// Copies a program into the guest's memory and puts it on `PATH`.
    pub fn program(mut self, name: &str, file: impl Into<PathBuf>) -> Self {
        self.programs.push((name.to_owned(), file.into()));
        self
    }

    /// Makes a host folder the working folder: writable, and under the same path as on the host.
    pub fn share(mut self, folder: impl Into<PathBuf>) -> Self {
        self.share = Some(folder.into());
        self
    }

    /// Adds a disk and swaps on it.
    pub fn swap(mut self, size: Bytes) -> Self {
        self.swap = size;
        self
    }

    pub fn cpus(mut self, count: u32) -> Self {
        self.machine.cpus = count;
        self
    }

    /// The sizes of node 0 and node 1. A slow size of zero gives a machine with one tier.
    pub fn nodes(mut self, fast: Bytes, slow: Bytes) -> Self {
        self.machine.fast = fast;
        self.machine.slow = slow;
        self
    }

    /// Appends to the kernel's command line.
    pub fn kernel_args(mut self, args: &str) -> Self {
        self.machine.kernel_args += &format!(" {args}");
        self
    }

    /// Makes each instruction take 8 ns of the guest's time, so that the host's load does not
    /// change how far a program gets between two timers.
    pub fn instruction_clock(mut self, wanted: bool) -> Self {
        self.machine.counts_instructions = wanted;
        self
    }

    /// Makes a cache miss cost each node's latency on the instruction clock, so that run time follows
    /// placement. The boot measures both nodes, and fails unless they are as asked.
    pub fn latency(mut self, latency: Latency) -> Self {
        self.machine.latency = Some(latency);
        self
    }

    /// Boots another of Debian's kernels than 6.12.
    pub fn release(mut self, release: Release) -> Self {
        self.release = release;
        self
    }

    /// Boots another kernel, which must have virtio, 9p and overlayfs built in.
    pub fn kernel(mut self, image: impl Into<PathBuf>) -> Self {
        self.kernel_image = Some(image.into());
        self
    }

    /// The limit on boot and script together; ten minutes unless set.
    pub fn timeout(mut self, limit: Duration) -> Self {
        self.timeout = limit;
        self
    }

    /// Runs `script` as root under `bash -e`, so that the first failing command ends it.
    pub fn run(&self, script: &str) -> Result<Output, Error> {
        self.stream(script, &mut io::sink(), &mut io::sink())
    }

    /// Like [`Guest::run`], also passing the script's output on as it comes.
    pub fn stream(
        &self,
        script: &str,
        stdout: &mut dyn Write,
        stderr: &mut dyn Write,
    ) -> Result<Output, Error> {
        let job = tempfile::tempdir().map_err(at(&env::temp_dir()))?;
        let job = job.path();
        let create_log = |name| {
            let path = job.join(name);
            File::create(&path)
                .and_then(|_| File::open(&path))
                .map_err(at(&path))
        };
        let (mut stdout_log, mut stderr_log) = (create_log("stdout")?, create_log("stderr")?);
        let mut qemu = self.boot(script, job)?;

        let started = Instant::now();
        loop {
            let running = qemu.is_running();
            // The guest writes the status last, so once it is there the logs are whole.
            let status = qemu.read("status");
            // A reader that has gone is no reason to stop the guest.
            let _ = io::copy(&mut stdout_log, stdout).and_then(|_| stdout.flush());
            let _ = io::copy(&mut stderr_log, stderr);
            if let Some(code) = status.strip_suffix('\n').and_then(|code| code.parse().ok()) {
                return Ok(Output {
                    code,
                    stdout: qemu.read("stdout"),
                    stderr: qemu.read("stderr"),
                });
            }
            if !running {
                if let Some(measured) = qemu.read("wrong-latency").lines().next() {
                    return Err(Error::Setting(format!(
                        "the guest's memory is not as slow as asked: {measured}; the plugin needs \
                         Debian's QEMU 7.2"
                    )));
                }
                return Err(Error::Crashed { log: qemu.log() });
            }
            if started.elapsed() > self.timeout {
                let (limit, log) = (self.timeout, qemu.log());
                return Err(Error::TimedOut { limit, log });
            }
            thread::sleep(Duration::from_millis(50));
        }
    }

    /// Lays out the job's folder as `init.sh` expects it, and starts QEMU.
    fn boot(&self, script: &str, job: &Path) -> Result<Qemu, Error> {
        let write = |name, contents: &str| fs::write(job.join(name), contents).map_err(at(job));
        write("script", script)?;
        let bin = job.join("bin");
        fs::create_dir(&bin).map_err(at(&bin))?;
        for (name, file) in &self.programs {
            // A copy stays whole if the program is rebuilt during the boot.
            fs::copy(file, bin.join(name)).map_err(at(file))?;
        }
        let share = self.share.as_deref().map(shareable).transpose()?;

        let kernel = Kernel::fetch(self.release)?;
        write("modules", text(&kernel.modules())?)?;
        let mut initramfs = Initramfs::new(include_str!("init.sh"))?;
        if self.kernel_image.is_none() {
            for (index, module) in kernel.boot_modules().enumerate() {
                initramfs.copy(&format!("{index}.ko"), &module)?;
            }
        }
        let initrd = job.join("initrd");
        initramfs.save(&initrd)?;

        let image = self.kernel_image.clone().unwrap_or_else(|| kernel.image());
        let mut command = self.machine.command(&image, &initrd, job)?;
        command.args(export("host", Path::new("/"), "on")?);
        command.args(export("job", job, "off")?);
        if let Some(share) = share {
            write("share", text(&share)?)?;
            command.args(export("share", &share, "off")?);
        }
        if self.swap.0 > 0 {
            let disk = job.join("swap");
            File::create(&disk)
                .and_then(|file| file.set_len(self.swap.0))
                .map_err(at(&disk))?;
            let file = option_value(&disk)?;
            let drive = format!("file={file},format=raw,if=virtio,cache=unsafe");
            command.args(["-drive", &drive]);
        }
        Qemu::start(command, job)
    }
}

fn shareable(folder: &Path) -> Result<PathBuf, Error> {
    let full = folder.canonicalize().map_err(at(folder))?;
    if !full.is_dir() || full.parent().is_none() {
        let folder = folder.display();
        return Err(Error::Setting(format!(
            "cannot share {folder}: name a folder other than /"
        )));
    }
    Ok(full)
}

/// QEMU's option that offers a host folder over 9p.
fn export(tag: &str, folder: &Path, read_only: &str) -> Result<[String; 4], Error> {
    let path = option_value(folder)?;
    Ok([
        "-fsdev".into(),
        format!(
            "local,id={tag},path={path},security_model=none,multidevs=remap,readonly={read_only}"
        ),
        "-device".into(),
        format!("virtio-9p-pci,fsdev={tag},mount_tag={tag}"),
    ])
}
