//! Notes of the user's own commands, whose changes the journal cannot know or undo.
//!
//! Such a session needs neither root nor the host-wide lock, so the notes are files of their own.
//! A note is only ever shown, never run.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use super::{Host, state};

const EXTENSION: &str = "note";
const LONGEST_NOTE: u64 = 1 << 16;

/// Says that a command has changed the host. It outlives this process unless it is removed.
#[derive(Debug)]
pub(crate) struct Note {
    path: PathBuf,
    /// Locked for as long as the session runs.
    _file: File,
}

impl Note {
    /// `None` if no folder can take it. The same text is the same note, so a resumed session takes
    /// over that of the killed one.
    pub fn leave(host: &Host, text: &str) -> Option<Self> {
        let name = format!("{:.16x}.{EXTENSION}", Sha256::digest(text));
        folders(host).find_map(|folder| Self::write(&folder, &name, text).ok())
    }

    fn write(folder: &Path, name: &str, text: &str) -> io::Result<Self> {
        state::check_folder(folder).map_err(io::Error::other)?;
        let mut builder = DirBuilder::new();
        builder.recursive(true).mode(0o755).create(folder)?;
        let path = folder.join(name);
        let mut options = OpenOptions::new();
        options.write(true).create(true).mode(0o600);
        let mut file = options.custom_flags(libc::O_NOFOLLOW).open(&path)?;
        file.lock_shared()?;
        file.write_all(text.as_bytes())?;
        Ok(Self { path, _file: file })
    }

    pub fn remove(self) {
        // Another session with the same commands may have removed it.
        let _ = fs::remove_file(self.path);
    }
}

/// What sessions that are over have left for the user to undo. Each note is given once.
pub fn take_notes(host: &Host) -> Vec<String> {
    let entries = folders(host).flat_map(fs::read_dir).flatten().flatten();
    let paths = entries.map(|entry| entry.path());
    let notes = paths.filter(|path| path.extension().is_some_and(|end| end == EXTENSION));
    let take = |path: PathBuf| {
        let file = File::open(&path).ok()?;
        file.try_lock().ok()?;
        let text = io::read_to_string(file.take(LONGEST_NOTE)).ok()?;
        let _ = fs::remove_file(path);
        Some(text.replace(char::is_control, " "))
    };
    notes.filter_map(take).collect()
}

/// The journal's folder, and the user's own for those who may not write to the usual one.
fn folders(host: &Host) -> impl Iterator<Item = PathBuf> {
    let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty());
    let own = variable("XDG_STATE_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(PathBuf::from(variable("HOME")?).join(".local/state")))
        .filter(|_| host.state_dir == Path::new(super::STATE_DIR));
    let own = own.map(|folder| folder.join("tiertune"));
    [host.state_dir.clone()].into_iter().chain(own)
}
