//! HeMem, whose knobs are macros: each configuration is a build of the user's own tree, preloaded
//! into the workload.

mod build;
mod checks;
mod cpus;
mod macros;
mod source;
mod stats;
mod tree;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{env, fs};

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_search::{Domain, Knob, Space};

use crate::binding::Knobs;
use crate::host::{FastSize, Ratio};
use crate::mechanism::{Companion, Declaration, Files, Mechanism, Prepared, Scene};
use crate::plan::Plan;
use crate::site::Site;
use crate::{BackendError, Outcome, Status, Trial, Workload, knobs};
use build::{Builder, Variant};
pub use checks::check_host;
use macros::MACROS;
pub use macros::export;
use tree::Tree;

const PAGE: Bytes = Bytes::mib(2);
/// HeMem makes a mapping for each page.
const MAP_COUNT: &str = "/proc/sys/vm/max_map_count";
const MAPPINGS: u64 = 1_000_000;

/// `[backend]` with `kind = "hemem"`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {
    /// The user's HeMem checkout.
    pub tree: Option<PathBuf>,
    pub ratio: Option<Ratio>,
    pub fast_size: Option<Bytes>,
    pub slow_size: Option<Bytes>,
    pub fast_device: Option<PathBuf>,
    pub slow_device: Option<PathBuf>,
    pub defaults: Defaults,
    /// Macros other than the knobs, such as `PEBS_NPROCS`.
    pub defines: BTreeMap<String, Define>,
    pub make_args: Vec<String>,
}

/// Which configuration the others are compared with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Defaults {
    /// The values in the user's tree.
    #[default]
    Tree,
    /// Table 2 of Kanellis et al., "From Good to Great".
    Paper,
}

/// The value of a macro. `false` removes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected true, false or a whole number")]
pub enum Define {
    Flag(bool),
    Number(u64),
}

/// HeMem maps its devices in whole pages.
fn whole_pages(size: Bytes) -> Bytes {
    Bytes(size.0 / PAGE.0 * PAGE.0).max(PAGE)
}

impl Spec {
    /// The knobs that have an effect in the user's tree, with its defaults. It needs nothing of the
    /// host. `dir` is the spec's folder.
    pub fn space_of_tree(&self, dir: &Path) -> Result<Space, BackendError> {
        Ok(survey(&self.read_tree(dir)?, self.defaults)?.0)
    }

    fn read_tree(&self, dir: &Path) -> Result<Tree, BackendError> {
        let folder = self.tree.as_ref().ok_or_else(|| {
            BackendError::spec("name your HeMem checkout with `tree` in [backend]")
        })?;
        Tree::read(&dir.join(folder))
    }
}

impl Declaration for Spec {
    fn knobs(&self) -> Result<Knobs, BackendError> {
        Ok(knobs::hemem::space()?.into())
    }

    fn open(&self, site: &mut Site, knobs: &mut Knobs) -> Result<Box<dyn Mechanism>, BackendError> {
        let Some(here) = site.here else {
            return Ok(Box::new(Files));
        };
        let (host, workload) = (here.host, here.subject.workload().clone());
        let cache = host.state_dir.join("hemem");
        let tree = self.read_tree(&workload.dir)?;
        site.limit(self.ratio, self.fast_size)?;
        let builder = Builder {
            tree,
            spec: self.clone(),
            fast_size: FastSize(site.survey.layout.fast_size),
            cache: std::path::absolute(&cache).map_err(BackendError::io("find", &cache))?,
        };
        if builder.cache.to_string_lossy().contains([' ', ':']) {
            return Err(BackendError::not_ready(
                format!("LD_PRELOAD cannot name a library in {}", cache.display()),
                "set TIERTUNE_STATE_DIR to a path without a space or a colon",
            ));
        }
        let Some(job) = here.subject.confined_job(&Trial::default())? else {
            return Err(BackendError::spec(
                "HeMem is preloaded, so it cannot manage a process that runs already; use \
                 kind = \"agent\", or let tiertune `start` it",
            ));
        };
        checks::workload(&workload, &job)?;
        let (space, mut notices) = survey(&builder.tree, self.defaults)?;
        notices.extend(builder.check_host(&host.root, |name| {
            workload.env.get(name).map(String::as_str)
        })?);
        notices.extend(
            checks::kernel(&host.root)
                .err()
                .map(|error| error.to_string()),
        );
        site.notices.extend(notices);
        *knobs = space.into();
        Ok(Box::new(Hemem {
            builder,
            has_few_mappings: host.root.parse::<u64>(MAP_COUNT)? < MAPPINGS,
            workload,
        }))
    }
}

/// The knobs that have an effect in this tree, and what to tell the user about the rest.
fn survey(tree: &Tree, defaults: Defaults) -> Result<(Space, Vec<String>), BackendError> {
    let (headers, policy) = (tree.headers(), tree.source("pebs.c"));
    let paper = knobs::hemem::space()?;
    let (mut knobs, mut notices) = (Vec::new(), Vec::new());
    for entry in &MACROS {
        let (name, knob) = (entry.name, entry.knob);
        if !headers.defines(name) {
            notices.push(format!(
                "leaving out `{knob}`: this tree has no macro {name}"
            ));
        } else if !policy.uses(name) && !headers.pebs.uses(name) {
            notices.push(format!(
                "leaving out `{knob}`: this tree's pebs.c never uses {name}"
            ));
        } else if let Some(mut knob) = paper.knob(knob).cloned() {
            let own = headers.value(name).and_then(source::number);
            let own = own.filter(|own| *own > 0 && own % entry.unit == 0);
            match own.and_then(|own| u32::try_from(own / entry.unit).ok()) {
                _ if defaults == Defaults::Paper => {}
                Some(own) => set_default(&mut knob, own.into()),
                None => notices.push(format!(
                    "the default of `{}` is the paper's, since this tree's {name} is no value of it",
                    knob.name
                )),
            }
            knobs.push(knob);
        }
    }
    if knobs.is_empty() {
        return Err(BackendError::spec(format!(
            "{} uses none of HeMem's macros, so it has another policy; tune it with kind = \"command\"",
            tree.src.display()
        )));
    }
    Ok((Space::new(knobs, Vec::new())?, notices))
}

/// The range widens to hold the default.
fn set_default(knob: &mut Knob, default: i64) {
    knob.default = default.into();
    if let Domain::Int { min, max, .. } = &mut knob.domain {
        (*min, *max) = (default.min(*min), default.max(*max));
    }
}

struct Hemem {
    builder: Builder,
    has_few_mappings: bool,
    workload: Workload,
}

impl Hemem {
    /// HeMem's variables. The search paths come before any that the user has set.
    fn environment(&self, variant: &Variant, library: &Path) -> Vec<(OsString, OsString)> {
        let src = &self.builder.tree.src;
        let hoard = src.with_file_name("Hoard").join("src");
        // A program linked with -lhemem would otherwise load the tree's own build as well.
        let built = library.parent().unwrap_or(src);
        let lists = [
            ("LD_PRELOAD", vec![library]),
            ("LD_LIBRARY_PATH", vec![built, src, &hoard]),
        ];
        let lists = lists.into_iter().map(|(name, paths)| {
            let mut parts: Vec<OsString> = paths.into_iter().map(Into::into).collect();
            let users = self
                .workload
                .env
                .get(name)
                .map(Into::into)
                .or_else(|| env::var_os(name));
            parts.extend(users.filter(|list| !list.is_empty()));
            (name.into(), parts.join(":".as_ref()))
        });
        lists.chain(variant.env.clone()).collect()
    }
}

impl Mechanism for Hemem {
    fn plan(&self, scene: &Scene, plan: &mut Plan) -> Result<(), BackendError> {
        if self.has_few_mappings {
            plan.set(MAP_COUNT, MAPPINGS);
        }
        let variant = self.builder.variant(scene.config)?;
        let library = self.builder.library(&variant);
        let src = self.builder.tree.src.display();
        let lines = &mut plan.before;
        lines.push(format!("build {} from a copy of {src}", library.display()));
        lines.extend(variant.changed.iter().map(|(name, value)| match value {
            Some(value) => format!("in that copy, #define {name} {value}"),
            None => format!("in that copy, remove {name}"),
        }));
        plan.launch.env.extend(self.environment(&variant, &library));
        Ok(())
    }

    fn prepare(&self, scene: &Scene, trial: &Trial) -> Result<Prepared, BackendError> {
        let variant = self.builder.variant(scene.config)?;
        let library = self.builder.library(&variant);
        if !self.builder.build(&variant, &library, &trial.cancel)? {
            return Ok(Prepared::Failed(Outcome {
                status: Status::Interrupted,
                ..Outcome::failed("the build was interrupted")
            }));
        }
        let logs = checks::LOG_FILES.map(|name| self.workload.dir.join(name));
        let new_logs = logs.into_iter().filter(|log| !log.exists()).collect();
        Ok(Prepared::With(Box::new(Preloaded { library, new_logs })))
    }
}

/// What a run with the library leaves: its statistics, and log files that were not there before.
struct Preloaded {
    library: PathBuf,
    new_logs: Vec<PathBuf>,
}

impl Companion for Preloaded {
    fn finish(self: Box<Self>, outcome: &mut Outcome) -> Result<(), BackendError> {
        // The loader only warns, and runs the program without the library.
        let warning = format!("'{}' from LD_PRELOAD cannot be", self.library.display());
        if outcome.stderr.contains(&warning) {
            outcome.fail("the loader could not preload HeMem");
        }
        stats::add_to(outcome);
        Ok(())
    }
}

impl Drop for Preloaded {
    fn drop(&mut self) {
        for log in &self.new_logs {
            // Not every fork writes them.
            let _ = fs::remove_file(log);
        }
    }
}
