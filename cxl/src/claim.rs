//! Marking a device as ours, without ever overwriting what someone else keeps there.

use std::hash::{BuildHasher, RandomState};

use tiertune_input::Bytes;

use crate::device::View;
use crate::{Device, Error};

/// The size of the header at the start of a device. Its first line is laid out here.
pub const HEADER: usize = 4096;
const MARK: usize = 0;
/// How many bytes from the start were found blank, or given to us by force.
const EXTENT: usize = 8;

/// What to do with a device that holds other data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Overwrite {
    #[default]
    Refuse,
    Force,
}

/// The first eight bytes of a device: what it is used for, and the version of that layout.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Mark(u64);

impl Mark {
    pub const CHANNEL: Self = Self(u64::from_le_bytes(*b"ttchan01"));
    pub const REGION: Self = Self(u64::from_le_bytes(*b"tttier01"));

    pub fn is_on(self, view: &View) -> bool {
        view.load(MARK) == self.0
    }

    /// Refuses a device with anything on it but zeros and what this use of it left.
    pub fn check(self, device: &Device, view: &View, overwrite: Overwrite) -> Result<(), Error> {
        if overwrite == Overwrite::Force {
            return Ok(());
        }
        let unknown_from = || match self.is_on(view) {
            true => view.load(EXTENT).max(HEADER as u64).min(device.size().0) as usize,
            false => 0,
        };
        // Both ends of a channel may come at once. The second look knows the other's fresh mark.
        let scan = || first_data(device, view, unknown_from());
        let Some(offset) = scan().and_then(|_| scan()) else {
            return Ok(());
        };
        let what = match Self(view.load(MARK)) {
            Self::CHANNEL if offset == 0 => "a tiertune channel".into(),
            Self::REGION if offset == 0 => "a tiertune region".into(),
            _ => format!(
                "other data or a corrupt header (from offset {})",
                Bytes(offset as u64)
            ),
        };
        let path = device.path().to_owned();
        Err(Error::Occupied { path, what })
    }

    pub fn put_on(self, view: &View, size: Bytes) {
        view.store(MARK, self.0);
        view.store(EXTENT, size.0);
    }
}

/// The offset of the first byte from `from` on that is not zero.
fn first_data(device: &Device, view: &View, from: usize) -> Option<usize> {
    const BLOCK: usize = 64 << 10;
    let size = device.size().0 as usize;
    let (mut block, blank) = (vec![0; BLOCK], vec![0; BLOCK]);
    let mut offset = device.skip_holes(from);
    while offset < size {
        let block = &mut block[..BLOCK.min(size - offset)];
        view.read(offset, block);
        if *block != blank[..block.len()] {
            return Some(offset + block.iter().position(|&byte| byte != 0)?);
        }
        offset = device.skip_holes(offset + block.len());
    }
    None
}

/// A number that is not zero and that nothing left on a device will equal.
pub fn fresh_id() -> u64 {
    RandomState::new().hash_one(std::process::id()) | 1
}
