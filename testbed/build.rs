//! Compiles the two programs in timed/, which the library carries as bytes. Cargo cannot yet give
//! a library another target's output, and both must be optimised in every profile.

use std::env;
use std::error::Error;
use std::path::PathBuf;
use std::process::Command;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=timed");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    for (name, kind) in [("plugin", "cdylib"), ("chase", "bin")] {
        let status = Command::new(env::var("RUSTC")?)
            .args(["--edition=2024", "-O", "-Cpanic=abort", "-Cstrip=symbols"])
            .args(["--crate-type", kind, &format!("timed/{name}.rs"), "-o"])
            .arg(out.join(name))
            .status()?;
        if !status.success() {
            return Err(format!("timed/{name}.rs does not compile").into());
        }
    }
    Ok(())
}
