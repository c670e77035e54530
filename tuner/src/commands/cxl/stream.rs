//! `cxl send` and `cxl receive`: the standard streams joined to the channel.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsFd;

use anyhow::{Context, Result};
use nix::fcntl::{FcntlArg, fcntl};
use nix::poll::{PollFd, PollFlags, poll};
use tiertune_cxl::Device;
use tiertune_cxl::channel::{Options, Receiver, Ring, Sender};

use crate::output::ClosedPipe;

/// Small enough to stay in the processor's cache between the read and the copy.
const READ_SIZE: usize = 128 << 10;
/// The most that Linux gives an ordinary user by default.
const PIPE_SIZE: i32 = 1 << 20;
const POLL_MILLISECONDS: u8 = 100;

pub fn send(device: &Device, ring: Ring, options: Options) -> Result<()> {
    let mut input = unbuffered(io::stdin()).context("cannot read stdin")?;
    let mut sender = Sender::connect(device, ring, options)?;
    let mut buffer = vec![0; READ_SIZE];
    loop {
        // An input that stays quiet must not hide the receiver's death.
        while !is_ready(&input, PollFlags::POLLIN) {
            sender.check_receiver()?;
        }
        match input.read(&mut buffer) {
            Ok(0) => return Ok(sender.finish()?),
            Ok(length) => {
                sender.write(&buffer[..length])?;
                sender.flush();
            }
            Err(error) if is_passing(&error) => {}
            Err(error) => return Err(error).context("cannot read stdin"),
        }
    }
}

pub fn receive(device: &Device, options: Options) -> Result<()> {
    let mut output = unbuffered(io::stdout()).context("cannot write to stdout")?;
    let mut receiver = Receiver::connect(device, options)?;
    while let Some(mut bytes) = receiver.read(usize::MAX)? {
        while !bytes.is_empty() {
            match output.write(bytes) {
                Ok(length) => bytes = &bytes[length..],
                Err(error) if is_passing(&error) => _ = is_ready(&output, PollFlags::POLLOUT),
                Err(error) if error.kind() == ErrorKind::BrokenPipe => {
                    return Err(ClosedPipe.into());
                }
                Err(error) => return Err(error).context("cannot write to stdout"),
            }
        }
    }
    receiver.confirm();
    Ok(())
}

/// The standard library's stdout would search all the data for line ends.
fn unbuffered(stream: impl AsFd) -> io::Result<File> {
    let file = File::from(stream.as_fd().try_clone_to_owned()?);
    // A wider pipe saves context switches. Anything else refuses, and works as it is.
    let _ = fcntl(&file, FcntlArg::F_SETPIPE_SZ(PIPE_SIZE));
    Ok(file)
}

fn is_ready(file: &File, event: PollFlags) -> bool {
    poll(&mut [PollFd::new(file.as_fd(), event)], POLL_MILLISECONDS) != Ok(0)
}

fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock)
}
