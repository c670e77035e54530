//! QEMU's command line for the two-tier machine, and a process that cannot outlive its owner.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use crate::Bytes;
use crate::error::{Error, at, tail};
use crate::latency::Latency;
use crate::tools;

/// Under emulation `rep movsb` moves one byte at a time, and five-level paging lengthens every
/// miss of the software TLB; without these features the kernel and libc take faster paths.
const CPU: &str = "max,erms=off,fsrm=off,la57=off";

/// Nothing here touches memory management. It leaves out self-tests and hardening.
const KERNEL_ARGS: &str = "console=ttyS0 quiet panic=-1 no_timer_check tsc=reliable \
                           mitigations=off cryptomgr.notests";

/// The emulated hardware.
#[derive(Clone, Debug)]
pub struct Machine {
    pub cpus: u32,
    /// Node 0, with all CPUs.
    pub fast: Bytes,
    /// Node 1, without CPUs; zero leaves it out.
    pub slow: Bytes,
    /// A file that backs node 1, shared with whoever else maps it.
    pub slow_file: Option<PathBuf>,
    pub kernel_args: String,
    pub counts_instructions: bool,
    pub latency: Option<Latency>,
}

impl Default for Machine {
    fn default() -> Self {
        Self {
            cpus: 1,
            fast: Bytes::mib(512),
            slow: Bytes::mib(1024),
            slow_file: None,
            kernel_args: String::new(),
            counts_instructions: false,
            latency: None,
        }
    }
}

impl Machine {
    /// The command that boots `kernel`, with the console going to a file in `folder`.
    pub fn command(&self, kernel: &Path, initrd: &Path, folder: &Path) -> Result<Command, Error> {
        let [fast, slow] = [self.fast, self.slow].map(|size| size.0.div_ceil(1 << 20));
        let last_cpu = self.cpus.checked_sub(1).filter(|_| fast >= 128);
        let last_cpu = last_cpu.ok_or_else(|| {
            Error::Setting("the guest needs a CPU and at least 128 MiB on node 0".into())
        })?;
        let mut options = format!(
            "-nodefaults -no-user-config -no-reboot -display none -nic none -accel tcg \
             -machine q35,hmat=on,sata=off,smbus=off -cpu {CPU} -smp {} -m {}M ",
            self.cpus,
            fast + slow
        );
        let mut memories = vec![memory(0, fast, None)?];
        options += &node(0, &format!(",cpus=0-{last_cpu}"));
        if slow > 0 {
            memories.push(memory(1, slow, self.slow_file.as_deref())?);
            options += &node(1, "");
            options += &speed(1, 250, 30);
        }
        options += &speed(0, 100, 100);
        if self.counts_instructions || self.latency.is_some() {
            options += "-icount shift=3";
        }

        // The kernel ends QEMU when the thread that started it ends, even by SIGKILL.
        let mut command = tools::command("setpriv")?;
        command
            .args(["--pdeathsig", "KILL"])
            .arg(tools::find("qemu-system-x86_64")?)
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .args(memories.iter().flat_map(|memory| ["-object", memory]))
            .args(options.split_whitespace())
            .arg("-kernel")
            .arg(kernel)
            .arg("-initrd")
            .arg(initrd)
            .arg("-append")
            .arg(format!("{KERNEL_ARGS} {}", self.kernel_args))
            .args(["-serial", "chardev:console", "-chardev"])
            .arg(format!(
                "file,id=console,path={}",
                option_value(&folder.join("console"))?
            ));
        if let Some(latency) = self.latency {
            if self.cpus != 1 {
                return Err(Error::Setting("a guest with latencies has one CPU".into()));
            }
            command.args(["-plugin", &latency.install(folder, fast << 20)?]);
        }
        Ok(command)
    }
}

fn memory(id: u32, mib: u64, file: Option<&Path>) -> Result<String, Error> {
    let kind = match file {
        Some(file) => format!("file,share=on,mem-path={}", option_value(file)?),
        None => "ram".into(),
    };
    Ok(format!("memory-backend-{kind},id=m{id},size={mib}M"))
}

fn node(id: u32, cpus: &str) -> String {
    format!("-numa node,nodeid={id},memdev=m{id},initiator=0{cpus} ")
}

/// The firmware's figures for a node, from which the kernel derives its tier.
fn speed(id: u32, latency_ns: u32, gib_per_second: u32) -> String {
    let entry = format!("-numa hmat-lb,initiator=0,target={id},hierarchy=memory,data-type");
    format!(
        "{entry}=access-latency,latency={latency_ns} \
         {entry}=access-bandwidth,bandwidth={gib_per_second}G "
    )
}

pub fn text(path: &Path) -> Result<&str, Error> {
    path.to_str()
        .ok_or_else(|| Error::Setting(format!("{}: the path is not UTF-8", path.display())))
}

/// A path inside one of QEMU's comma-separated options.
pub fn option_value(path: &Path) -> Result<String, Error> {
    Ok(text(path)?.replace(',', ",,"))
}

/// A running QEMU, ended on drop.
pub struct Qemu {
    process: Child,
    folder: PathBuf,
}

impl Qemu {
    pub fn start(mut command: Command, folder: &Path) -> Result<Self, Error> {
        let log_path = folder.join("qemu");
        let log = File::create(&log_path).map_err(at(&log_path))?;
        let process = command
            .stderr(log)
            .spawn()
            .map_err(at(Path::new("qemu-system-x86_64")))?;
        let folder = folder.to_owned();
        Ok(Self { process, folder })
    }

    pub fn is_running(&mut self) -> bool {
        matches!(self.process.try_wait(), Ok(None))
    }

    /// What a file of the guest's folder holds so far.
    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.folder.join(name)).unwrap_or_default()).into_owned()
    }

    /// The end of every log, for error messages.
    pub fn log(&self) -> String {
        ["stdout", "stderr", "console", "qemu"]
            .map(|name| tail(name, &self.read(name)))
            .concat()
    }
}

impl Drop for Qemu {
    fn drop(&mut self) {
        // Both fail only if the process has already gone.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
