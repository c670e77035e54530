//! The guest's first file system: BusyBox, an init script and a few files, as a cpio archive.

use std::fs;
use std::path::Path;

use crate::error::{Error, at};
use crate::tools;

const EXECUTABLE_FILE: usize = 0o100_755;

pub struct Initramfs {
    archive: Vec<u8>,
}

impl Initramfs {
    pub fn new(init: &str) -> Result<Self, Error> {
        let mut initramfs = Self {
            archive: Vec::new(),
        };
        initramfs.add("init", init.as_bytes());
        initramfs.copy("busybox", &tools::find("busybox")?)?;
        Ok(initramfs)
    }

    pub fn copy(&mut self, name: &str, from: &Path) -> Result<(), Error> {
        self.add(name, &fs::read(from).map_err(at(from))?);
        Ok(())
    }

    pub fn save(mut self, path: &Path) -> Result<(), Error> {
        self.add("TRAILER!!!", &[]);
        fs::write(path, self.archive).map_err(at(path))
    }

    /// Appends a file in the "newc" format.
    fn add(&mut self, name: &str, contents: &[u8]) {
        let mut fields = [0; 13];
        fields[1] = EXECUTABLE_FILE;
        fields[4] = 1; // links
        fields[6] = contents.len();
        fields[11] = name.len() + 1;
        let fields = fields.map(|field| format!("{field:08x}")).concat();
        for part in [format!("070701{fields}{name}\0").as_bytes(), contents] {
            self.archive.extend(part);
            let padded = self.archive.len().next_multiple_of(4);
            self.archive.resize(padded, 0);
        }
    }
}
