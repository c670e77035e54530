//! Live migration of a running guest between two unmodified QEMUs, through `tiertune cxl`.
//!
//! One file is the device: node 1 of the guest comes first, and the channel follows it.

use std::fs::{self, File};
use std::path::Path;
use std::time::{Duration, Instant};
use std::{env, thread};

use serde::Deserialize;
use serde_json::json;

use crate::Bytes;
use crate::error::{Error, at};
use crate::initramfs::Initramfs;
use crate::kernel::Kernel;
use crate::monitor::Monitor;
use crate::package::Release;
use crate::qemu::{Machine, Qemu, text};

const NODE_SIZE: Bytes = Bytes::mib(256);
const CHANNEL_SIZE: Bytes = Bytes::mib(8);
/// The rounds in which `migrant.sh` visits each of its files once.
const LAP: u32 = 16;
const PATIENCE: Duration = Duration::from_secs(600);

/// Where the guest's node 1, half of its memory, lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SlowNode {
    /// In QEMU's own memory, so it is sent.
    Private,
    /// On the device, where the destination finds it.
    Shared,
}

/// A migration after which the guest's program found all its data intact.
#[derive(Clone, Copy, Debug)]
pub struct Migrated {
    /// The guest memory that QEMU had to consider.
    pub considered: Bytes,
    /// What went through the channel. A page of zeros takes a few bytes.
    pub sent: Bytes,
    pub total: Duration,
    pub blackout: Duration,
    pub last_round_at_source: u32,
    pub first_round_at_destination: u32,
}

/// The answer to `query-migrate`.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
struct Progress {
    status: String,
    error_desc: String,
    total_time: u64,
    downtime: u64,
    ram: Ram,
}

#[derive(Default, Deserialize)]
struct Ram {
    total: Bytes,
    transferred: Bytes,
}

/// One of the two QEMUs.
struct Host {
    qemu: Qemu,
    monitor: Monitor,
}

impl Host {
    fn start(
        machine: &Machine,
        initrd: &Path,
        folder: &Path,
        more: &[&str],
    ) -> Result<Self, Error> {
        fs::create_dir(folder).map_err(at(folder))?;
        let mut command =
            machine.command(&Kernel::fetch(Release::Stable)?.image(), initrd, folder)?;
        let monitor = Monitor::attach(command.args(more))?;
        let qemu = Qemu::start(command, folder)?;
        Ok(Self { qemu, monitor })
    }

    fn prepare(&mut self, slow_node: SlowNode) -> Result<(), Error> {
        let shared = slow_node == SlowNode::Shared;
        let capabilities = json!([{ "capability": "x-ignore-shared", "state": shared }]);
        let monitor = &mut self.monitor;
        monitor.order("qmp_capabilities", json!({}))?;
        monitor.order(
            "migrate-set-capabilities",
            json!({ "capabilities": capabilities }),
        )?;
        // QEMU otherwise holds itself to 128 MiB/s.
        monitor.order(
            "migrate-set-parameters",
            json!({ "max-bandwidth": Bytes::gib(100) }),
        )
    }

    /// The rounds whose whole line is on this host's console.
    fn rounds(&self) -> Vec<u32> {
        let number = |line: &str| line.strip_prefix("round ")?.strip_suffix('.')?.parse().ok();
        self.qemu
            .read("console")
            .lines()
            .filter_map(number)
            .collect()
    }

    fn wait_for<T>(
        &mut self,
        mut look: impl FnMut(&mut Self) -> Result<Option<T>, Error>,
    ) -> Result<T, Error> {
        let started = Instant::now();
        while self.qemu.is_running() && started.elapsed() < PATIENCE {
            if let Some(found) = look(self)? {
                return Ok(found);
            }
            thread::sleep(Duration::from_millis(50));
        }
        Err(Error::Monitor("the guest went down or stood still".into()))
    }

    fn run_until_round(&mut self, round: u32) -> Result<(), Error> {
        self.wait_for(|host| Ok((host.rounds().last() >= Some(&round)).then_some(())))
    }

    /// Waits for the end of this host's `tiertune cxl`, which must have succeeded.
    fn check_channel(&mut self) -> Result<(), Error> {
        let status = |host: &mut Self| Ok(host.qemu.read("status").trim().parse::<u8>().ok());
        match self.wait_for(status)? {
            0 => Ok(()),
            code => Err(Error::Monitor(format!(
                "its channel ended with status {code}"
            ))),
        }
    }
}

/// Boots a guest, migrates it while its program writes, and lets the program check all its data.
pub fn migrate(binary: &Path, slow_node: SlowNode) -> Result<Migrated, Error> {
    let job = tempfile::tempdir().map_err(at(&env::temp_dir()))?;
    let [device, initrd, from, to] =
        ["device", "initrd", "source", "destination"].map(|name| job.path().join(name));
    File::create(&device)
        .and_then(|file| file.set_len(NODE_SIZE.0 + CHANNEL_SIZE.0))
        .map_err(at(&device))?;
    // QEMU cannot migrate a guest that has mounted a host folder, so this one has BusyBox only.
    Initramfs::new(include_str!("migrant.sh"))?.save(&initrd)?;
    let machine = Machine {
        fast: NODE_SIZE,
        slow: NODE_SIZE,
        slow_file: (slow_node == SlowNode::Shared).then(|| device.clone()),
        ..Machine::default()
    };
    let channel = |end, folder: &Path| -> Result<String, Error> {
        let [binary, device, status] = [binary, &device, &folder.join("status")].map(quoted);
        let (binary, device, status, offset) = (binary?, device?, status?, NODE_SIZE.0);
        Ok(format!(
            "exec:{binary} cxl {end} {device} --offset {offset}; echo $? >{status}"
        ))
    };
    let uris = [channel("send", &from)?, channel("receive", &to)?];

    let mut source = Host::start(&machine, &initrd, &from, &[])?;
    let mut destination = Host::start(&machine, &initrd, &to, &["-incoming", "defer"])?;
    carry(&mut source, &mut destination, slow_node, uris).map_err(|error| Error::Migration {
        problem: error.to_string(),
        log: format!(
            "source\n{}destination\n{}",
            source.qemu.log(),
            destination.qemu.log()
        ),
    })
}

fn carry(
    source: &mut Host,
    destination: &mut Host,
    slow_node: SlowNode,
    [send, receive]: [String; 2],
) -> Result<Migrated, Error> {
    source.prepare(slow_node)?;
    destination.prepare(slow_node)?;
    source.run_until_round(LAP + 1)?;
    destination
        .monitor
        .order("migrate-incoming", json!({ "uri": receive }))?;
    source.monitor.order("migrate", json!({ "uri": send }))?;
    let progress = source.wait_for(|host| {
        let progress: Progress = host.monitor.ask("query-migrate", json!({}))?;
        match progress.status.as_str() {
            "failed" => Err(Error::Monitor(progress.error_desc)),
            "completed" => Ok(Some(progress)),
            _ => Ok(None),
        }
    })?;
    source.check_channel()?;
    destination.check_channel()?;

    // A failed check ends the program, and the guest with it.
    let last_round_at_source = source.rounds().last().copied().unwrap_or_default();
    destination.run_until_round(last_round_at_source + LAP + 2)?;
    Ok(Migrated {
        considered: progress.ram.total,
        sent: progress.ram.transferred,
        total: Duration::from_millis(progress.total_time),
        blackout: Duration::from_millis(progress.downtime),
        last_round_at_source,
        first_round_at_destination: destination.rounds().first().copied().unwrap_or_default(),
    })
}

fn quoted(path: &Path) -> Result<String, Error> {
    let word = shlex::try_quote(text(path)?);
    Ok(word
        .map_err(|cause| Error::Setting(cause.to_string()))?
        .into_owned())
}
