//! Downloads a kernel's Debian packages with apt, without installing them.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::error::{Error, at};
use crate::tools;

const BACKPORTS: &str = "trixie-backports";
const KEYRING: &str = "/usr/share/keyrings/debian-archive-keyring.gpg";

/// Which of Debian's kernels the guest boots.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Release {
    /// Linux 6.12
    #[default]
    #[value(name = "6.12")]
    Stable,
    /// The newest kernel in Debian's backports
    Backports,
}

impl Release {
    pub const ALL: [Self; 2] = [Self::Stable, Self::Backports];

    /// The name of its folder in the cache.
    pub(crate) fn folder(self) -> &'static str {
        match self {
            Self::Stable => self.metapackage(),
            Self::Backports => BACKPORTS,
        }
    }

    fn metapackage(self) -> &'static str {
        match self {
            Self::Stable => "linux-image-6.12-amd64",
            Self::Backports => "linux-image-amd64",
        }
    }

    /// Unpacks the kernel's packages into `tree`, and returns its name, as `uname -r` prints it.
    pub(crate) fn download(self, work: &Path, tree: &Path) -> Result<String, Error> {
        let apt = match self {
            Self::Stable => Apt::default(),
            Self::Backports => Apt::for_backports(work)?,
        };
        let metapackage = self.metapackage();
        let name = (apt.dependencies(metapackage).iter())
            .find_map(|package| package.strip_prefix("linux-image-").map(str::to_owned))
            .ok_or_else(|| {
                Error::Kernel(format!(
                    "apt knows no {metapackage}; run `sudo apt-get update` on Debian 12"
                ))
            })?;
        // Since 7.0 the image and the modules are packages of their own.
        let image = format!("linux-image-{name}");
        let mut packages = apt.dependencies(&image);
        packages.retain(|package| package.ends_with(&name));
        packages.push(image);

        let files = work.join("packages");
        fs::create_dir(&files).map_err(at(&files))?;
        let mut download = apt.command("apt-get")?;
        tools::output(download.arg("download").args(packages).current_dir(&files))?;
        for file in fs::read_dir(&files).map_err(at(&files))? {
            let file = file.map_err(at(&files))?.path();
            tools::output(tools::command("dpkg-deb")?.arg("-x").arg(file).arg(tree))?;
        }
        Ok(name)
    }
}

/// apt's programs, with the host's own lists unless options say otherwise.
#[derive(Default)]
struct Apt {
    options: Vec<String>,
}

impl Apt {
    /// Fetches the backports' list from the host's mirror into `work`. The host's sources stay.
    fn for_backports(work: &Path) -> Result<Self, Error> {
        let mut mirrors = Self::default().command("apt-get")?;
        mirrors.args(["indextargets", "--format", "$(REPO_URI)", "Label: Debian"]);
        let mirrors = String::from_utf8_lossy(&tools::output(&mut mirrors)?).into_owned();
        let mirror = mirrors.lines().next().ok_or_else(|| {
            Error::Kernel("apt knows no Debian mirror; run `sudo apt-get update`".into())
        })?;

        let state = work.join("apt");
        for folder in ["lists/partial", "sources"] {
            fs::create_dir_all(state.join(folder)).map_err(at(&state))?;
        }
        let source = format!("deb [signed-by={KEYRING}] {mirror} {BACKPORTS} main\n");
        fs::write(state.join("sources/backports.list"), source).map_err(at(&state))?;
        let state = state.display();
        let options = [
            format!("Dir::State::Lists={state}/lists"),
            format!("Dir::Etc::SourceParts={state}/sources"),
            format!("Dir::Cache={state}"),
            "Dir::Etc::SourceList=/dev/null".into(),
            "Dir::State::Status=/dev/null".into(),
        ];
        let apt = Self {
            options: options.into(),
        };
        tools::output(apt.command("apt-get")?.args(["update", "--error-on=any"]))?;
        Ok(apt)
    }

    fn command(&self, name: &str) -> Result<Command, Error> {
        let mut command = tools::command(name)
            .map_err(|_| Error::Kernel(format!("this host has no `{name}`")))?;
        command.args(self.options.iter().flat_map(|option| ["-o", option]));
        Ok(command)
    }

    /// None for a package that apt does not know.
    fn dependencies(&self, package: &str) -> Vec<String> {
        let listing = (self.command("apt-cache"))
            .and_then(|mut command| tools::output(command.args(["depends", package])));
        String::from_utf8_lossy(&listing.unwrap_or_default())
            .lines()
            .filter_map(|line| line.trim().strip_prefix("Depends: ").map(str::to_owned))
            .collect()
    }
}
