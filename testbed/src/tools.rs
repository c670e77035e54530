//! Finding and running the host's programs.

use std::env;
use std::path::PathBuf;
use std::process::Command;

use crate::error::{Error, at};

/// Looks on `PATH`, then in the `sbin` folders that an ordinary user's `PATH` lacks.
pub fn find(name: &str) -> Result<PathBuf, Error> {
    env::split_paths(&env::var_os("PATH").unwrap_or_default())
        .chain(["/usr/sbin", "/sbin"].map(PathBuf::from))
        .map(|folder| folder.join(name))
        .find(|path| path.is_file())
        .ok_or_else(|| Error::MissingTool(name.to_owned()))
}

pub fn command(name: &str) -> Result<Command, Error> {
    let mut command = Command::new(find(name)?);
    command.env("LC_ALL", "C");
    Ok(command)
}

/// The stdout of a command that must succeed.
pub fn output(command: &mut Command) -> Result<Vec<u8>, Error> {
    let program = PathBuf::from(command.get_program());
    let output = command.output().map_err(at(&program))?;
    if output.status.success() {
        return Ok(output.stdout);
    }
    Err(Error::Tool {
        command: format!("{command:?}"),
        stderr: String::from_utf8_lossy(&output.stderr).trim().to_owned(),
    })
}
