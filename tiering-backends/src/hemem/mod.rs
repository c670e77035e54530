//! HeMem, whose knobs are macros: each configuration is a build of the user's own tree, preloaded
//! into the workload.

mod build;
mod checks;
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
use tiertune_search::{Config, Domain, Knob, Space};
use tiertune_workloads::process::Job;

use crate::host::{FastSize, Host, Journal, Layout, Ratio, Step};
use crate::sim::Policy;
use crate::{
    Backend, BackendError, Context, ModelHint, Outcome, Status, System, Trial, Workload, knobs,
};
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

impl System for Spec {
    fn space(&self) -> Result<Space, BackendError> {
        Ok(knobs::hemem::space()?)
    }

    fn open(&self, context: &Context) -> Result<Box<dyn Backend>, BackendError> {
        let Context { host, workload } = context.clone();
        let folder = self.tree.as_ref().ok_or_else(|| {
            BackendError::spec("name your HeMem checkout with `tree` in [backend]")
        })?;
        let cache = host.state_dir.join("hemem");
        let builder = Builder {
            tree: Tree::read(&workload.dir.join(folder))?,
            spec: self.clone(),
            fast_size: FastSize::of_spec(self.ratio, self.fast_size, &workload)?,
            cache: std::path::absolute(&cache).map_err(BackendError::io("find", &cache))?,
        };
        if builder.cache.to_string_lossy().contains([' ', ':']) {
            return Err(BackendError::not_ready(
                format!("LD_PRELOAD cannot name a library in {}", cache.display()),
                "set TIERTUNE_STATE_DIR to a path without a space or a colon",
            ));
        }
        checks::workload(&workload)?;
        let (space, notices) = survey(&builder.tree, self.defaults)?;
        builder.check_host(&host.root, |name| {
            workload.env.get(name).map(String::as_str)
        })?;
        Ok(Box::new(Hemem {
            builder,
            space,
            notices,
            host,
            workload,
            journal: None,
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
    space: Space,
    notices: Vec<String>,
    host: Host,
    workload: Workload,
    /// From the first trial until `close`. Its lock also keeps a second session off the devices.
    journal: Option<Journal>,
}

impl Hemem {
    fn steps(&self) -> Result<Vec<Step>, BackendError> {
        let too_low = self.host.root.parse::<u64>(MAP_COUNT)? < MAPPINGS;
        Ok(Vec::from_iter(
            too_low.then(|| Step::set(MAP_COUNT, MAPPINGS)),
        ))
    }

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

    fn run_preloaded(&self, job: &Job, library: &Path) -> Result<Outcome, BackendError> {
        let logs = checks::LOG_FILES.map(|name| self.workload.dir.join(name));
        let new_logs: Vec<_> = logs.into_iter().filter(|log| !log.exists()).collect();
        let outcome = self.workload.run(job);
        for log in new_logs {
            // Not every fork writes them.
            let _ = fs::remove_file(log);
        }
        let mut outcome = outcome?;
        // The loader only warns, and runs the program without the library.
        if outcome.stderr.contains(&format!(
            "'{}' from LD_PRELOAD cannot be",
            library.display()
        )) {
            outcome.fail("the loader could not preload HeMem");
        }
        stats::add_to(&mut outcome);
        Ok(outcome)
    }
}

impl Backend for Hemem {
    fn space(&self) -> Result<Space, BackendError> {
        Ok(self.space.clone())
    }

    fn optional_knobs(&self) -> Vec<Knob> {
        vec![self.builder.fast_size.knob()]
    }

    fn notices(&self, _space: &Space) -> Vec<String> {
        let stock = checks::kernel(&self.host.root)
            .err()
            .map(|error| error.to_string());
        self.notices.iter().cloned().chain(stock).collect()
    }

    fn changes(&self, config: &Config) -> Result<Vec<String>, BackendError> {
        let variant = self.builder.variant(config)?;
        let library = self.builder.library(&variant);
        let mut lines = Step::describe(&self.steps()?);
        let src = self.builder.tree.src.display();
        lines.push(format!("build {} from a copy of {src}", library.display()));
        lines.extend(variant.changed.iter().map(|(name, value)| match value {
            Some(value) => format!("in that copy, #define {name} {value}"),
            None => format!("in that copy, remove {name}"),
        }));
        let variables = self.environment(&variant, &library).into_iter();
        lines.extend(
            variables
                .map(|(name, value)| format!("run with {}={}", name.display(), value.display())),
        );
        Ok(lines)
    }

    fn run(&mut self, trial: &Trial) -> Result<Outcome, BackendError> {
        if self.journal.is_none() {
            let mut journal = Journal::open(&self.host)?;
            journal.run(&self.steps()?)?;
            self.journal = Some(journal);
        }
        let variant = self.builder.variant(&trial.config)?;
        let library = self.builder.library(&variant);
        if !self.builder.build(&variant, &library, &trial.cancel)? {
            return Ok(Outcome {
                status: Status::Interrupted,
                ..Outcome::failed("the build was interrupted")
            });
        }
        let mut job = self.workload.job(trial)?;
        job.env.extend(self.environment(&variant, &library));
        self.run_preloaded(&job, &library)
    }

    fn close(&mut self) -> Result<(), BackendError> {
        let undone = self.journal.take().map(|mut journal| journal.undo());
        undone.transpose().map(drop)
    }

    fn layout(&self) -> Option<Layout> {
        Some(Layout {
            fast_size: self.builder.fast_size.0,
            ..Layout::default()
        })
    }

    fn model_hint(&self) -> Option<ModelHint> {
        Some(ModelHint::new(Policy::Hemem, self.builder.fast_size.0))
    }
}
