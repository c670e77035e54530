//! Debian's kernel, fetched once into the user's cache folder and never installed.

use std::env;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use crate::error::{Error, at};
use crate::package::Release;
use crate::tools;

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
    pub fn fetch(release: Release) -> Result<Self, Error> {
        let cache = cache_folder()?;
        fs::create_dir_all(&cache).map_err(at(&cache))?;
        let cache = cache.canonicalize().map_err(at(&cache))?;
        let lock_path = cache.join("lock");
        let lock = File::create(&lock_path).map_err(at(&lock_path))?;
        lock.lock().map_err(at(&lock_path))?;

        let folder = cache.join(format!("{}.v{CACHE_VERSION}", release.folder()));
        if !folder.exists() {
            // The rename makes an interrupted download count as none.
            let work = tempfile::tempdir_in(&cache).map_err(at(&cache))?;
            let tree = work.path().join("tree");
            unpack(release, work.path(), &tree)?;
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

/// Fills `tree` with the kernel as the guest needs it. `work` is for temporary files.
fn unpack(release: Release, work: &Path, tree: &Path) -> Result<(), Error> {
    let name = release.download(work, tree)?;
    // Newer packages keep everything below /usr.
    let (merged, lib) = (tree.join("usr/lib"), tree.join("lib"));
    if !lib.exists() {
        fs::rename(&merged, &lib).map_err(at(&merged))?;
    }
    let boot = tree.join("boot");
    fs::create_dir_all(&boot).map_err(at(&boot))?;

    let home = lib.join("modules").join(&name);
    let modules = home.join("kernel");
    let all = work.join("modules");
    fs::rename(&modules, &all).map_err(at(&modules))?;
    for folder in MODULE_FOLDERS.iter().filter(|name| all.join(name).exists()) {
        let kept = modules.join(folder);
        fs::create_dir_all(&kept).map_err(at(&kept))?;
        fs::rename(all.join(folder), &kept).map_err(at(&kept))?;
    }
    tools::output(tools::command("depmod")?.arg("-b").arg(tree).arg(&name))?;
    for (index, name) in BOOT_MODULES.iter().enumerate() {
        let packed = modules.join(format!("{name}.ko.xz"));
        decompress("xz", &packed, &boot_module(tree, index))?;
    }

    // QEMU can start the bare ELF file, which spares every boot an emulated decompression.
    let image = Some(home.join("vmlinuz")).filter(|image| image.exists());
    let image = image.unwrap_or_else(|| boot.join(format!("vmlinuz-{name}")));
    let bytes = fs::read(&image).map_err(at(&image))?;
    let payload = payload(&bytes)
        .ok_or_else(|| Error::Kernel(format!("{} is not a bzImage", image.display())))?;
    let packed = work.join("vmlinux.zst");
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
