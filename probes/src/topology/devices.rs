//! CXL memory devices and DAX devices.

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;

use super::NodeId;
use crate::Root;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CxlDevice {
    /// Such as `mem0`.
    pub name: String,
    pub ram: Bytes,
    pub persistent: Bytes,
    /// The node that the device is attached to, which is not the node that its memory becomes.
    pub node: Option<NodeId>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DaxDevice {
    /// Such as `dax0.0`.
    pub name: String,
    pub size: Bytes,
    pub alignment: Option<Bytes>,
    /// The node that its memory becomes when it is made system RAM.
    pub target_node: Option<NodeId>,
    /// `device_dax` for a device that programs map, `kmem` for system RAM.
    pub driver: Option<String>,
}

pub(super) fn cxl(root: &Root) -> Vec<CxlDevice> {
    const FOLDER: &str = "/sys/bus/cxl/devices";
    let device = |number: u32| {
        let size = |kind| {
            let text = root
                .read(format!("{FOLDER}/mem{number}/{kind}/size"))
                .ok()?;
            u64::from_str_radix(text.trim_start_matches("0x"), 16).ok()
        };
        CxlDevice {
            name: format!("mem{number}"),
            ram: Bytes(size("ram").unwrap_or(0)),
            persistent: Bytes(size("pmem").unwrap_or(0)),
            node: root.parse(format!("{FOLDER}/mem{number}/numa_node")).ok(),
        }
    };
    root.numbered(FOLDER, "mem")
        .into_iter()
        .map(device)
        .collect()
}

pub(super) fn dax(root: &Root) -> Vec<DaxDevice> {
    const FOLDER: &str = "/sys/bus/dax/devices";
    let device = |name: String| {
        let file = |file| format!("{FOLDER}/{name}/{file}");
        let uevent = root.read(file("uevent")).unwrap_or_default();
        let driver = uevent.lines().find_map(|line| line.strip_prefix("DRIVER="));
        DaxDevice {
            size: root.parse(file("size")).unwrap_or_default(),
            alignment: root.parse(file("align")).ok(),
            target_node: root.parse(file("target_node")).ok(),
            driver: driver.map(str::to_owned),
            name,
        }
    };
    root.names(FOLDER).into_iter().map(device).collect()
}
