//! The channel beside loopback TCP and `memcpy`, taking turns in one run. Prints CSV.
//!
//! Each carries one buffer into another, between two threads that share nothing else. The result
//! is compared with the original, outside the timed part.

use std::error::Error;
use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use tiertune_cxl::channel::{Options, Receiver, Ring, Sender};
use tiertune_cxl::{Device, Flush};

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

const SIZE: usize = 512 << 20;
const DEVICE_SIZE: u64 = 64 << 20;
const RUNS: usize = 15;

#[derive(Clone, Copy)]
enum Transport {
    Memcpy,
    Channel(Flush),
    /// With writes of this size, since TCP's speed depends on it.
    Tcp(usize),
}

/// Runs `send` beside `receive`, and times both.
fn race(
    send: impl FnOnce() -> Result<()> + Send,
    receive: impl FnOnce() -> Result<()>,
) -> Result<Duration> {
    let started = Instant::now();
    thread::scope(|scope| {
        let sender = scope.spawn(send);
        receive()?;
        sender.join().map_err(|_| "the sender panicked")?
    })?;
    Ok(started.elapsed())
}

fn channel(path: &Path, flush: Flush, from: &[u8], to: &mut [u8]) -> Result<Duration> {
    let send = || {
        let device = Device::open(path, flush)?;
        let ring = Ring::fit(&device, None, None)?;
        let mut sender = Sender::connect(&device, ring, Options::default())?;
        sender.write(from)?;
        Ok(sender.finish()?)
    };
    race(send, || {
        let mut receiver = Receiver::connect(&Device::open(path, flush)?, Options::default())?;
        let mut filled = 0;
        while let Some(bytes) = receiver.read(usize::MAX)? {
            to[filled..][..bytes.len()].copy_from_slice(bytes);
            filled += bytes.len();
        }
        receiver.confirm();
        Ok(())
    })
}

fn tcp(write_size: usize, from: &[u8], to: &mut [u8]) -> Result<Duration> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let address = listener.local_addr()?;
    let send = || {
        let mut stream = TcpStream::connect(address)?;
        Ok(from
            .chunks(write_size)
            .try_for_each(|piece| stream.write_all(piece))?)
    };
    race(send, || Ok(listener.accept()?.0.read_exact(to)?))
}

fn main() -> Result<()> {
    let device = tempfile::NamedTempFile::new_in("/dev/shm")?;
    device.as_file().set_len(DEVICE_SIZE)?;
    let from: Vec<u8> = (0..SIZE as u64 / 8).flat_map(u64::to_le_bytes).collect();
    let mut to = vec![0; SIZE];
    let mut transports = [
        ("memcpy", Transport::Memcpy),
        ("channel", Transport::Channel(Flush::Never)),
        ("channel with flushes", Transport::Channel(Flush::Always)),
        ("TCP with 128 KiB writes", Transport::Tcp(128 << 10)),
        ("TCP with 4 MiB writes", Transport::Tcp(4 << 20)),
    ]
    .map(|(name, transport)| (name, transport, Vec::new()));

    for _ in 0..RUNS {
        for (name, transport, speeds) in &mut transports {
            to.fill(0xff);
            let time = match *transport {
                Transport::Memcpy => race(
                    || Ok(()),
                    || {
                        to.copy_from_slice(&from);
                        Ok(())
                    },
                ),
                Transport::Channel(flush) => channel(device.path(), flush, &from, &mut to),
                Transport::Tcp(write_size) => tcp(write_size, &from, &mut to),
            }?;
            if to != from {
                return Err(format!("{name} changed the data").into());
            }
            speeds.push(SIZE as f64 / 1e9 / time.as_secs_f64());
        }
    }

    println!("transport,median_gb_per_second,lowest,highest");
    for (name, _, mut speeds) in transports {
        speeds.sort_by(f64::total_cmp);
        let [median, lowest, highest] = [RUNS / 2, 0, RUNS - 1].map(|rank| speeds[rank]);
        println!("{name},{median:.2},{lowest:.2},{highest:.2}");
    }
    Ok(())
}
