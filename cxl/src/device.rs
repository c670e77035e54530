//! A DAX device, or a shared file that stands in for one.

use std::fs::{self, File, Metadata};
use std::ops::Range;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::{fmt, io};

use nix::errno::Errno;
use nix::fcntl::{FallocateFlags, fallocate};
use nix::sys::stat::{major, minor};
use nix::sys::statfs::{HUGETLBFS_MAGIC, statfs};
use nix::unistd::{Whence, lseek};
use tiertune_input::Bytes;

use crate::Error;
use crate::raw::{CAN_FLUSH, Mapping, page_size};

/// When to flush cache lines around each access to the device.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    clap::ValueEnum,
    serde::Serialize,
    serde::Deserialize,
)]
#[serde(rename_all = "lowercase")]
pub enum Flush {
    /// On a DAX device, and not on a file
    #[default]
    Auto,
    /// For hosts whose caches are not coherent, as with CXL 2.0
    Always,
    /// For a coherent device, or two ends on one host
    Never,
}

impl fmt::Display for Flush {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Auto => "auto",
            Self::Always => "always",
            Self::Never => "never",
        })
    }
}

/// A device, or a part of one.
#[derive(Clone, Debug)]
pub struct Device {
    file: Arc<File>,
    path: PathBuf,
    is_dax: bool,
    flushes: bool,
    offset: usize,
    len: usize,
    alignment: usize,
}

impl Device {
    pub fn open(path: &Path, flush: Flush) -> Result<Self, Error> {
        let refuse = |problem: String| Error::Device {
            path: path.to_owned(),
            problem,
        };
        let stand_in = "name a DAX device, or make a file with `truncate -s 64M FILE`";
        // Opening some kinds of device has effects, so the kind is checked first.
        let metadata =
            fs::metadata(path).map_err(|cause| refuse(format!("{cause}; {stand_in}")))?;
        let (len, alignment) = measure(path, &metadata)
            .ok_or_else(|| refuse(format!("neither a DAX device nor a file; {stand_in}")))?;
        if len < alignment {
            let size = Bytes(len as u64);
            return Err(refuse(format!("{size} is too small; {stand_in}")));
        }
        let file = File::options().read(true).write(true).open(path);
        let file = file.map_err(|cause| refuse(format!("cannot open it for writing: {cause}")))?;
        let is_dax = !metadata.is_file();
        let flushes = flush == Flush::Always || (flush == Flush::Auto && is_dax);
        if flushes && !CAN_FLUSH {
            return Err(refuse(
                "flushing needs x86-64; if the device is coherent, use `--flush never`".into(),
            ));
        }
        Ok(Self {
            file: Arc::new(file),
            path: path.to_owned(),
            is_dax,
            flushes,
            offset: 0,
            len: len / alignment * alignment,
            alignment,
        })
    }

    /// The part from `offset` on, to the end unless `length` is given.
    pub fn part(&self, offset: Bytes, length: Option<Bytes>) -> Result<Self, Error> {
        let (size, alignment) = (self.size(), self.alignment());
        let rest = size.0.saturating_sub(offset.0);
        let length = length.unwrap_or(Bytes(rest));
        if length.0 == 0 || length.0 > rest {
            return Err(self.refuse(format!(
                "it has {size}, so there is no part of {length} at offset {offset}"
            )));
        }
        if !offset.0.is_multiple_of(alignment.0) || !length.0.is_multiple_of(alignment.0) {
            return Err(self.refuse(format!(
                "offset and length must be multiples of its alignment, {alignment}"
            )));
        }
        Ok(Self {
            offset: self.offset + offset.0 as usize,
            len: length.0 as usize,
            ..self.clone()
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn size(&self) -> Bytes {
        Bytes(self.len as u64)
    }

    /// The unit in which the device can be mapped.
    pub fn alignment(&self) -> Bytes {
        Bytes(self.alignment as u64)
    }

    pub fn flushes(&self) -> bool {
        self.flushes
    }

    /// Where this part starts in the whole device.
    pub(crate) fn offset(&self) -> usize {
        self.offset
    }

    pub(crate) fn refuse(&self, problem: String) -> Error {
        let path = self.path.clone();
        Error::Device { path, problem }
    }

    pub(crate) fn map(&self, range: Range<usize>) -> Result<Mapping, Error> {
        Mapping::shared(
            &self.file,
            self.offset + range.start..self.offset + range.end,
        )
        .map_err(Error::system("map the device"))
    }

    pub(crate) fn view(&self) -> Result<View, Error> {
        Ok(View {
            mapping: self.map(0..self.len)?,
            flushes: self.flushes,
        })
    }

    /// Gives a file's first bytes their blocks, since a store to a full file system is a SIGBUS.
    pub(crate) fn reserve(&self, len: usize) -> Result<(), Error> {
        if self.is_dax {
            return Ok(());
        }
        let mode = FallocateFlags::empty();
        match fallocate(&self.file, mode, self.offset as i64, len as i64) {
            Ok(()) | Err(Errno::EOPNOTSUPP) => Ok(()),
            Err(cause) => Err(self.refuse(format!(
                "cannot reserve {}: {}",
                Bytes(len as u64),
                io::Error::from(cause)
            ))),
        }
    }

    /// The first offset from `from` on that is not in a hole of the file.
    pub(crate) fn skip_holes(&self, from: usize) -> usize {
        match lseek(&self.file, (self.offset + from) as i64, Whence::SeekData) {
            Ok(data) if !self.is_dax => (data as usize).saturating_sub(self.offset).max(from),
            Err(Errno::ENXIO) if !self.is_dax => self.len,
            _ => from,
        }
    }
}

/// The size and alignment of a file or a DAX device.
fn measure(path: &Path, metadata: &Metadata) -> Option<(usize, usize)> {
    if metadata.is_file() {
        let huge = statfs(path).is_ok_and(|system| system.filesystem_type() == HUGETLBFS_MAGIC);
        let alignment = if huge {
            metadata.blksize() as usize
        } else {
            page_size()
        };
        return Some((metadata.len().try_into().ok()?, alignment));
    }
    let number = metadata
        .file_type()
        .is_char_device()
        .then(|| metadata.rdev())?;
    let folder = format!("/sys/dev/char/{}:{}", major(number), minor(number));
    measure_dax(Path::new(&folder))
}

/// `stat` gives a DAX device's size as zero; only sysfs knows it.
fn measure_dax(folder: &Path) -> Option<(usize, usize)> {
    let number = |name| {
        fs::read_to_string(folder.join(name))
            .ok()?
            .trim()
            .parse()
            .ok()
    };
    let subsystem = fs::read_link(folder.join("subsystem")).ok()?;
    // Before Linux 5.10, only the region above the device states the alignment.
    let alignment = ["align", "../dax_region/align"]
        .into_iter()
        .find_map(number);
    let alignment = alignment.filter(|bytes: &usize| bytes.is_power_of_two());
    subsystem
        .ends_with("dax")
        .then_some((number("size")?, alignment.unwrap_or(2 << 20)))
}

/// A mapped device whose loads and stores reach the other hosts, with or without coherence.
pub(crate) struct View {
    mapping: Mapping,
    flushes: bool,
}

impl View {
    fn flush(&self, offset: usize, len: usize) {
        if self.flushes {
            self.mapping.flush(offset, len);
        }
    }

    pub fn load(&self, offset: usize) -> u64 {
        self.flush(offset, 8);
        self.mapping.words()[offset / 8].load(Ordering::Acquire)
    }

    /// Whoever sees this value also sees everything stored or written before it.
    pub fn store(&self, offset: usize, value: u64) {
        self.mapping.words()[offset / 8].store(value, Ordering::Release);
        self.flush(offset, 8);
    }

    pub fn read(&self, offset: usize, to: &mut [u8]) {
        self.flush(offset, to.len());
        self.mapping.read(offset, to);
    }

    pub fn write(&self, offset: usize, from: &[u8]) {
        self.mapping.write(offset, from);
        self.flush(offset, from.len());
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn a_dax_device_is_measured_in_the_sysfs_of_old_and_new_kernels() {
        let region = tempfile::tempdir().unwrap();
        let [device, shared] = ["dax0.0", "dax_region"].map(|name| region.path().join(name));
        fs::create_dir(&device).unwrap();
        fs::create_dir(&shared).unwrap();
        fs::write(device.join("size"), "8589934592\n").unwrap();
        assert_eq!(measure_dax(&device), None);

        symlink("../../bus/dax", device.join("subsystem")).unwrap();
        fs::write(shared.join("align"), "1073741824\n").unwrap();
        assert_eq!(measure_dax(&device), Some((8 << 30, 1 << 30)));
        fs::write(device.join("align"), "4096\n").unwrap();
        assert_eq!(measure_dax(&device), Some((8 << 30, 4096)));
    }
}
