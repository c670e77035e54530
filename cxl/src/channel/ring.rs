//! Where the control slots and data buffers lie, and what a slot holds.

use tiertune_input::Bytes;

use crate::claim::HEADER;
use crate::{Device, Error};

/// A control slot is one cache line, with these words.
const SLOT: usize = 64;
pub const PAYLOAD_OFFSET: usize = 0;
pub const PAYLOAD_LENGTH: usize = 8;
pub const CHECKSUM: usize = 16;

/// The number of slots, and the size of each one's buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ring {
    slots: usize,
    slot_size: usize,
}

impl Ring {
    pub const DEFAULT_SLOTS: u64 = 32;
    pub const DEFAULT_SLOT_SIZE: Bytes = Bytes::kib(128);
    const MOST_SLOTS: u64 = 65_536;
    const LARGEST_SLOT: Bytes = Bytes::mib(64);

    pub fn new(slots: u64, slot_size: Bytes) -> Result<Self, Error> {
        let (most, largest) = (Self::MOST_SLOTS, Self::LARGEST_SLOT);
        if !(1..=most).contains(&slots) {
            return Err(Error::Setting(format!(
                "a ring has 1 to {most} slots, not {slots}"
            )));
        }
        if !(1..=largest.0).contains(&slot_size.0) || !slot_size.0.is_multiple_of(SLOT as u64) {
            return Err(Error::Setting(format!(
                "the slot size must be a multiple of {SLOT} B, up to {largest}; {slot_size} is not"
            )));
        }
        Ok(Self {
            slots: slots as usize,
            slot_size: slot_size.0 as usize,
        })
    }

    /// A ring for `device`. What is not given takes its default, or less if the device is small.
    pub fn fit(device: &Device, slots: Option<u64>, size: Option<Bytes>) -> Result<Self, Error> {
        let mut ring = Self::new(
            slots.unwrap_or(Self::DEFAULT_SLOTS),
            size.unwrap_or(Self::DEFAULT_SLOT_SIZE),
        )?;
        while ring.footprint() > device.size() {
            if size.is_none() && ring.slot_size > 4096 {
                ring.slot_size /= 2;
            } else if slots.is_none() && ring.slots > 1 {
                ring.slots /= 2;
            } else {
                break;
            }
        }
        ring.check(device).map(|()| ring)
    }

    /// The bytes from the start of the device to the end of the last buffer.
    pub fn footprint(self) -> Bytes {
        Bytes((self.first_buffer() + self.slots * self.slot_size) as u64)
    }

    pub(super) fn check(self, device: &Device) -> Result<(), Error> {
        if self.footprint() <= device.size() {
            return Ok(());
        }
        Err(device.refuse(format!(
            "the ring needs {}, and has only {}; use fewer or smaller slots, or a larger device",
            self.footprint(),
            device.size()
        )))
    }

    pub(super) fn slots(self) -> u64 {
        self.slots as u64
    }

    pub(super) fn slot_size(self) -> usize {
        self.slot_size
    }

    fn first_buffer(self) -> usize {
        HEADER + (self.slots * SLOT).next_multiple_of(HEADER)
    }

    /// The offsets of the slot and of the buffer that carry message number `sequence`.
    pub(super) fn place(self, sequence: u64) -> (usize, usize) {
        let index = (sequence % self.slots()) as usize;
        (
            HEADER + index * SLOT,
            self.first_buffer() + index * self.slot_size,
        )
    }
}

/// A checksum that no slot of an earlier stream or an earlier lap passes.
pub fn checksum(mut payload: crc32fast::Hasher, stream: u64, sequence: u64) -> u64 {
    payload.update(&sequence.to_le_bytes());
    stream ^ u64::from(payload.finalize())
}
