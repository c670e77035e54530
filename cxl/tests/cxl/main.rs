//! The crate through its public interface, on files that stand in for a device.

#![cfg(test)]

mod channel;
mod migration;
mod region;

use std::thread;
use std::time::Duration;

use tempfile::NamedTempFile;
use tiertune_cxl::channel::{Options, Receiver, Ring, Sender};
use tiertune_cxl::drill::Pattern;
use tiertune_cxl::{Device, Flush, Overwrite};
use tiertune_input::Bytes;

/// Long enough for a loaded machine.
const PATIENT: Options = Options {
    overwrite: Overwrite::Refuse,
    wait: Duration::from_secs(120),
    timeout: Duration::from_secs(120),
};

const FLAT_OUT: Pattern = Pattern {
    seed: 7,
    hot_fraction: 0.125,
    hot_share: 0.5,
    scattered: false,
    rate: f64::MAX,
};

const FLUSHES: &[Flush] = match cfg!(target_arch = "x86_64") {
    true => &[Flush::Never, Flush::Always],
    false => &[Flush::Never],
};

/// It lies in memory, as a real device does: remapping a file on a disk thousands of times a second
/// would be a stress test of the host's file system.
fn blank(size: Bytes, flush: Flush) -> (NamedTempFile, Device) {
    let file = NamedTempFile::new_in("/dev/shm").unwrap();
    file.as_file().set_len(size.0).unwrap();
    let device = Device::open(file.path(), flush).unwrap();
    (file, device)
}

fn connect(device: &Device, ring: Ring, options: Options) -> (Sender, Receiver) {
    thread::scope(|scope| {
        let receiver = scope.spawn(|| Receiver::connect(device, options).unwrap());
        let sender = Sender::connect(device, ring, options).unwrap();
        (sender, receiver.join().unwrap())
    })
}
