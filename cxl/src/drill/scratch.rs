//! A device for a drill on a host that has none: a nameless file in memory.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::path::PathBuf;

use nix::sys::memfd::{MFdFlags, memfd_create};
use tiertune_input::Bytes;

use super::{LARGEST_CHANNEL, Plan, split};
use crate::{Device, Error, Flush};

/// It vanishes with its last user, however that one ends.
pub struct Scratch {
    _file: File,
    pub device: Device,
}

impl Scratch {
    pub fn new(plan: &Plan, flush: Flush) -> Result<Self, Error> {
        plan.check()?;
        let size = plan.rounded_size();
        // The memory is there three times at worst: at the source, here and at the destination.
        let ram = nix::sys::sysinfo::sysinfo().map_err(Error::system("read the size of RAM"))?;
        let most = Bytes(ram.ram_total() / 4);
        if size > most {
            return Err(Error::Setting(format!(
                "without a device, --size can be a quarter of this host's RAM, {most}, not {size}"
            )));
        }
        let file = memfd_create("tiertune-cxl", MFdFlags::MFD_CLOEXEC);
        let file = File::from(file.map_err(Error::system("make a file in memory"))?);
        file.set_len(size.0 + 4 * LARGEST_CHANNEL.0)
            .map_err(Error::system("size a file in memory"))?;
        let path = format!("/proc/{}/fd/{}", std::process::id(), file.as_raw_fd());
        let device = Device::open(&PathBuf::from(path), flush)?;

        // A real device's pages exist already, so allocating these must not be measured.
        let ring = plan.fit(&device)?;
        let (memory, channel) = split(&device)?;
        for (part, used) in [
            (memory, size.0 + device.alignment().0),
            (channel, ring.footprint().0),
        ] {
            part.map(0..used as usize)?.populate();
        }
        Ok(Self {
            _file: file,
            device,
        })
    }
}
