//! `cxl`: streams and migrations through a device that two hosts share.

mod migrate;
mod stream;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use tiertune_cxl::channel::{Options, Ring};
use tiertune_cxl::{Device, Error, Flush, Overwrite};
use tiertune_input::{Bytes, duration};

use crate::exit::bad_input;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Send a stream or migrate memory through a shared CXL device
    #[command(subcommand)]
    Cxl(Action),
}

#[derive(clap::Subcommand)]
pub enum Action {
    /// Carry stdin to the stdout of a `cxl receive` on the same device
    Send {
        /// A DAX device, or a file that both ends map
        device: PathBuf,
        /// Slots in the ring [default: 32]
        #[arg(long, value_name = "N")]
        slots: Option<u64>,
        /// Size of each slot's buffer [default: 128 KiB]
        #[arg(long, value_name = "SIZE")]
        slot_size: Option<Bytes>,
        #[command(flatten)]
        access: Access,
    },
    /// Write to stdout what a `cxl send` on the same device reads
    Receive {
        /// A DAX device, or a file that both ends map
        device: PathBuf,
        #[command(flatten)]
        access: Access,
    },
    /// Migrate a running test program to another process, check its memory, and report the cost
    Migrate(Box<migrate::Args>),
}

/// How one end uses the device.
#[derive(clap::Args)]
#[command(next_help_heading = "Device")]
pub struct Access {
    /// Where the part to use starts; the same at both ends
    #[arg(long, default_value = "0", value_name = "SIZE")]
    offset: Bytes,
    /// Size of that part [default: to the end]
    #[arg(long, value_name = "SIZE")]
    length: Option<Bytes>,
    /// When to flush cache lines
    #[arg(
        long,
        value_enum,
        default_value_t,
        ignore_case = true,
        value_name = "WHEN"
    )]
    flush: Flush,
    /// Overwrite whatever the device holds
    #[arg(long)]
    force: bool,
    /// How long the other end may take to start
    #[arg(long, default_value = "60s", value_parser = duration::parse, value_name = "TIME")]
    wait: Duration,
    /// How long it may then give no sign of life
    #[arg(long, default_value = "10s", value_parser = duration::parse, value_name = "TIME")]
    timeout: Duration,
}

impl Access {
    fn open(&self, path: &Path) -> Result<Device, Error> {
        Device::open(path, self.flush)?.part(self.offset, self.length)
    }

    fn options(&self) -> Options {
        Options {
            overwrite: if self.force {
                Overwrite::Force
            } else {
                Overwrite::Refuse
            },
            wait: self.wait,
            timeout: self.timeout,
        }
    }
}

impl Action {
    fn run(self) -> Result<()> {
        match self {
            Self::Send {
                device,
                slots,
                slot_size,
                access,
            } => {
                let device = access.open(&device)?;
                stream::send(
                    &device,
                    Ring::fit(&device, slots, slot_size)?,
                    access.options(),
                )
            }
            Self::Receive { device, access } => {
                stream::receive(&access.open(&device)?, access.options())
            }
            Self::Migrate(args) => args.run(),
        }
    }
}

impl Command {
    pub fn run(self) -> Result<()> {
        let Self::Cxl(action) = self;
        action.run().map_err(|error| match error.downcast_ref() {
            Some(cause) if Error::is_bad_input(cause) => bad_input(error),
            _ => error,
        })
    }
}
