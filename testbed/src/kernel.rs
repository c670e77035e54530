//! Debian's kernel, fetched once into the user's cache folder and never installed.

use std::env;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use crate::error::{Error, at};
use crate::tools;

const PACKAGE: &str = "linux-image-6.12-amd64";

/// Changes whenever the contents of the cache folder do.
const CACHE_VERSION: u32 = 1;

/// The package has thousands of modules, and indexing them all is slow.
const MODULE_FOLDERS: [&str; 13] = [
    "crypto",
    "drivers/acpi",
    "drivers/block",
    "drivers/cxl",
    "drivers/dax",
    "drivers/nvdimm",
    "fs/9p",
    "fs/netfs",
    "fs/overlayfs",
    "lib",
    "mm",
    "net/9p",
    "arch/x86/crypto",
];

/// What `init.sh` loads before it can see the host's files, in order of dependency.
const BOOT_MODULES: [&str; 5] = [
    "fs/netfs/netfs",
    "net/9p/9pnet",
    "net/9p/9pnet_virtio",
    "fs/9p/9p",
    "fs/overlayfs/overlay",
];

/// A kernel in the cache.
pub struct Kernel {
    folder: PathBuf,
}

impl Kernel {
    pub fn fetch() -> Result<Self, Error> {
        let cache = cache_folder()?;
        fs::create_dir_all(&cache).map_err(at(&cache))?;
        let cache = cache.canonicalize().map_err(at(&cache))?;
        let lock_path = cache.join("lock");
        let lock = File::create(&lock_path).map_err(at(&lock_path))?;
        lock.lock().map_err(at(&lock_path))?;

        let folder = cache.join(format!("{PACKAGE}.v{CACHE_VERSION}"));
        if !folder.exists() {
            // The rename makes an interrupted download count as none.
            let work = tempfile::tempdir_in(&cache).map_err(at(&cache))?;
            let tree = work.path().join("tree");
            unpack(&download(work.path())?, &tree)?;
            fs::rename(&tree, &folder).map_err(at(&folder))?;
        }
        Ok(Self { folder })
    }

    pub fn image(&self) -> PathBuf {
        self.folder.join("vmlinux")
    }

    /// The guest's `/lib/modules`.
    pub fn modules(&self) -> PathBuf {
        self.folder.join("lib/modules")
    }

    /// Uncompressed modules, in loading order.
    pub fn boot_modules(&self) -> impl Iterator<Item = PathBuf> {
        (0..BOOT_MODULES.len()).map(|index| boot_module(&self.folder, index))
    }
}

fn boot_module(tree: &Path, index: usize) -> PathBuf {
    tree.join(format!("boot/{index}.ko"))
}

fn cache_folder() -> Result<PathBuf, Error> {
    let base = env::var_os("XDG_CACHE_HOME")
        .map(PathBuf::from)
        .filter(|folder| folder.is_absolute())
        .or_else(|| env::home_dir().map(|home| home.join(".cache")));
    base.map(|base| base.join("tiertune-testbed"))
        .ok_or_else(|| Error::Kernel("there is no home folder; set XDG_CACHE_HOME".into()))
}

/// The package file and the kernel's release name.
struct Package {
    file: PathBuf,
    release: String,
}

fn download(folder: &Path) -> Result<Package, Error> {
    let unknown = || {
        Error::Kernel(format!(
            "apt knows no {PACKAGE}; run `sudo apt-get update` on Debian 12"
        ))
    };
    let apt = |name| {
        tools::command(name).map_err(|_| Error::Kernel(format!("this host has no `{name}`")))
    };
    let depends =
        tools::output(apt("apt-cache")?.args(["depends", PACKAGE])).map_err(|_| unknown())?;
    let release = String::from_utf8_lossy(&depends)
        .lines()
        .find_map(|line| line.trim().strip_prefix("Depends: linux-image-"))
        .ok_or_else(unknown)?
        .to_owned();
    let name = format!("linux-image-{release}");
    tools::output(
        apt("apt-get")?
            .args(["download", &name])
            .current_dir(folder),
    )?;
    let file = fs::read_dir(folder)
        .map_err(at(folder))?
        .find_map(|entry| Some(entry.ok()?.path()))
        .ok_or_else(unknown)?;
    Ok(Package { file, release })
}

fn unpack(Package { file, release }: &Package, tree: &Path) -> Result<(), Error> {
    tools::output(tools::command("dpkg-deb")?.arg("-x").arg(file).arg(tree))?;

    let modules = tree.join("lib/modules").join(release).join("kernel");
    let all = file.with_file_name("modules");
    fs::rename(&modules, &all).map_err(at(&modules))?;
    for name in MODULE_FOLDERS {
        let kept = modules.join(name);
        fs::create_dir_all(&kept).map_err(at(&kept))?;
        fs::rename(all.join(name), &kept).map_err(at(&kept))?;
    }
    tools::output(tools::command("depmod")?.arg("-b").arg(tree).arg(release))?;
    for (index, name) in BOOT_MODULES.iter().enumerate() {
        let packed = modules.join(format!("{name}.ko.xz"));
        decompress("xz", &packed, &boot_module(tree, index))?;
    }

    // QEMU can start the bare ELF file, which spares every boot an emulated decompression.
    let image = tree.join(format!("boot/vmlinuz-{release}"));
    let bytes = fs::read(&image).map_err(at(&image))?;
    let payload = payload(&bytes)
        .ok_or_else(|| Error::Kernel(format!("{} is not a bzImage", image.display())))?;
    let packed = file.with_file_name("vmlinux.zst");
    fs::write(&packed, payload).map_err(at(&packed))?;
    decompress("zstd", &packed, &tree.join("vmlinux"))
}

fn decompress(tool: &str, from: &Path, to: &Path) -> Result<(), Error> {
    let bytes = tools::output(tools::command(tool)?.arg("-dc").arg(from))?;
    fs::write(to, bytes).map_err(at(to))
}

/// The compressed kernel inside a bzImage, found by the fields of the x86 boot protocol.
fn payload(image: &[u8]) -> Option<&[u8]> {
    let word = |at: usize| Some(u32::from_le_bytes(*image.get(at..)?.first_chunk()?) as usize);
    let setup_sectors = usize::from(*image.get(0x1f1)?);
    let start = (setup_sectors + 1) * 512 + word(0x248)?;
    // The last four bytes hold the uncompressed size, and are no part of the stream.
    image.get(start..start + word(0x24c)?.checked_sub(4)?)
}
