//! Writing a report without harming another file.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result};

use crate::exit::bad_input;
use crate::output;

/// Writes to a path that the user named, which may be a link, a pipe or a device.
pub fn save(path: &Path, text: &str) -> Result<()> {
    if fs::canonicalize(path).is_ok_and(|real| real.ends_with(crate::store::FILE)) {
        return Err(bad_input(format_args!(
            "{} holds a session's trials; name another file for the report",
            path.display()
        )));
    }
    fs::write(path, text).map_err(|error| {
        let message = format!("cannot write {}: {error}", path.display());
        match error.kind() {
            io::ErrorKind::NotFound | io::ErrorKind::IsADirectory => bad_input(format_args!(
                "{message}; name a file in a folder that exists"
            )),
            _ => anyhow::anyhow!(message),
        }
    })?;
    announce(path);
    Ok(())
}

/// Writes to a path of our own choosing. The folder may be anyone's, so a link is not followed.
pub fn replace(path: &Path, text: &str) -> Result<()> {
    let write = || -> io::Result<()> {
        let mut file = tempfile::Builder::new()
            .permissions(Permissions::from_mode(0o644))
            .tempfile_in(path.with_file_name("."))?;
        file.write_all(text.as_bytes())?;
        file.persist(path)?;
        Ok(())
    };
    write().with_context(|| format!("cannot write {} (-o names another file)", path.display()))?;
    announce(path);
    Ok(())
}

fn announce(path: &Path) {
    output::note(format_args!("Wrote {}", path.display()));
}
