//! Boots the two-tier guest and runs one command in it.

use std::path::PathBuf;
use std::process::{Command, ExitCode};
use std::time::Duration;
use std::{env, io};

use anyhow::{Context, Result, ensure};
use clap::Parser;
use tiertune_testbed::{Bytes, Guest, Latency, Release};

/// The status when the test bed itself fails, as with `env` and `timeout`.
const TESTBED_FAILED: u8 = 125;

/// Runs a command as root in a QEMU guest with two memory tiers, and exits with its status
#[derive(Parser)]
struct Args {
    /// The program to put on PATH as `tiertune` [default: a fresh development build]
    #[arg(long, env = "TIERTUNE")]
    binary: Option<PathBuf>,
    /// The writable host folder in which the command runs
    #[arg(long, default_value = ".")]
    share: PathBuf,
    /// The number of CPUs
    #[arg(long, default_value_t = 1)]
    cpus: u32,
    /// The size of node 0
    #[arg(long, default_value = "512M")]
    fast: Bytes,
    /// The size of node 1, which has no CPU; 0 leaves it out
    #[arg(long, default_value = "1G")]
    slow: Bytes,
    /// The size of a swap disk
    #[arg(long, default_value = "0")]
    swap: Bytes,
    /// Which of Debian's kernels to boot
    #[arg(long, value_enum, default_value_t, conflicts_with = "kernel")]
    release: Release,
    /// Another kernel image, with virtio, 9p and overlayfs built in
    #[arg(long)]
    kernel: Option<PathBuf>,
    /// More words for the kernel's command line
    #[arg(long, default_value = "")]
    kernel_args: String,
    /// Count 8 ns for each instruction, so that the host's load does not change the guest's timing
    #[arg(long)]
    instruction_clock: bool,
    /// The nanoseconds that a cache miss costs on each node, such as 800,2400; implies
    /// --instruction-clock
    #[arg(long, value_name = "FAST,SLOW")]
    latency: Option<Latency>,
    /// The limit on boot and command together
    #[arg(long, default_value = "1h", value_parser = tiertune_input::duration::parse)]
    timeout: Duration,
    /// The command and its arguments
    #[arg(required = true, trailing_var_arg = true)]
    command: Vec<String>,
}

/// Builds `tiertune` in this program's own profile, which puts it beside this program.
fn build_binary() -> Result<PathBuf> {
    let cargo = env::var_os("CARGO").context("name the tiertune program with --binary")?;
    let status = Command::new(cargo)
        .args(["build", "--quiet", "--package", "tiertune"])
        .args((!cfg!(debug_assertions)).then_some("--release"))
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .status()
        .context("cannot run cargo")?;
    ensure!(status.success(), "tiertune does not build");
    Ok(env::current_exe()?.with_file_name("tiertune"))
}

fn run(args: Args) -> Result<u8> {
    let mut guest = Guest::new(args.binary.map_or_else(build_binary, Ok)?)
        .share(args.share)
        .cpus(args.cpus)
        .nodes(args.fast, args.slow)
        .swap(args.swap)
        .kernel_args(&args.kernel_args)
        .instruction_clock(args.instruction_clock)
        .release(args.release)
        .timeout(args.timeout);
    if let Some(latency) = args.latency {
        guest = guest.latency(latency);
    }
    if let Some(image) = args.kernel {
        guest = guest.kernel(image);
    }
    let script = shlex::try_join(args.command.iter().map(String::as_str))?;
    let output = guest.stream(&script, &mut io::stdout(), &mut io::stderr())?;
    Ok(output.code)
}

fn main() -> ExitCode {
    ExitCode::from(run(Args::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        TESTBED_FAILED
    }))
}
