//! An end's signs of life: a heartbeat that every host sees, and a lock that its own host sees.

use std::fs::File;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};

use crate::device::View;
use crate::{Device, Error};

pub const BEAT: Duration = Duration::from_millis(50);

/// A thread that shows this end to be alive, even while it waits for its own input or output.
pub struct Heartbeat {
    stop: mpsc::Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Heartbeat {
    pub fn start(view: Arc<View>, word: usize) -> Result<Self, Error> {
        let (stop, stopped) = mpsc::channel();
        let beat = move || {
            while stopped.recv_timeout(BEAT) == Err(mpsc::RecvTimeoutError::Timeout) {
                view.store(word, view.load(word).wrapping_add(1));
            }
        };
        let thread = thread::Builder::new().spawn(beat);
        let thread = Some(thread.map_err(Error::system("start a thread"))?);
        Ok(Self { stop, thread })
    }
}

impl Drop for Heartbeat {
    fn drop(&mut self) {
        let _ = self.stop.send(());
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

/// One of a device's numbered locks. The kernel gives it up however its holder ends.
pub struct Lock {
    file: File,
    first_byte: usize,
}

impl Lock {
    /// None if it is taken.
    pub fn take(device: &Device, number: usize) -> Result<Option<Self>, Error> {
        // Such a lock belongs to an open file, and clones of a device share theirs.
        let file = File::options().write(true).open(device.path());
        let lock = Self {
            file: file.map_err(Error::system("open the device"))?,
            first_byte: device.offset(),
        };
        match fcntl(&lock.file, FcntlArg::F_OFD_SETLK(&lock.request(number))) {
            Ok(_) => Ok(Some(lock)),
            Err(Errno::EAGAIN | Errno::EACCES) => Ok(None),
            Err(cause) => Err(Error::system("lock the device")(cause)),
        }
    }

    /// Whether someone holds another lock of the same device.
    pub fn is_taken(&self, number: usize) -> bool {
        let mut request = self.request(number);
        let asked = fcntl(&self.file, FcntlArg::F_OFD_GETLK(&mut request));
        asked.is_err() || request.l_type != libc::F_UNLCK as i16
    }

    fn request(&self, number: usize) -> libc::flock {
        libc::flock {
            l_type: libc::F_WRLCK as i16,
            l_whence: libc::SEEK_SET as i16,
            l_start: (self.first_byte + number) as i64,
            l_len: 1,
            l_pid: 0,
        }
    }
}
