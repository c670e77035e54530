//! Tunes live migration through a shared device. A trial is one `tiertune cxl migrate`.

mod knobs;

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tiertune_cxl::drill::{self, Plan};
use tiertune_cxl::{Device, Flush, MAX_CHUNKS, Overwrite, Region};
use tiertune_input::Bytes;
use tiertune_search::Space;
use tiertune_workloads::builtin::{HotSet, Name, Options};

use crate::binding::Knobs;
use crate::mechanism::{Declaration, Files, Mechanism, Scene};
use crate::site::Site;
use crate::{BackendError, Source, Workload};

/// `[backend]` with `kind = "cxl"`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {
    /// A DAX device or a shared file. Without it, each trial has a temporary file in memory.
    pub device: Option<PathBuf>,
    pub flush: Flush,
    /// Overwrite whatever the device holds.
    pub force: bool,
    /// The upper end of the knob `shared_share`.
    pub max_shared_share: f64,
    /// The workload's updates per second, of all its threads together.
    pub write_rate: f64,
}

impl Default for Spec {
    fn default() -> Self {
        Self {
            device: None,
            flush: Flush::Auto,
            force: false,
            max_shared_share: 0.5,
            write_rate: Plan::DEFAULT_WRITE_RATE,
        }
    }
}

impl Spec {
    fn space_with(&self, chunk_sizes: &[Bytes]) -> Result<Space, BackendError> {
        if !(0.0..=1.0).contains(&self.max_shared_share) {
            return Err(BackendError::spec(
                "`max_shared_share` must be from 0 to 1, such as 0.5",
            ));
        }
        if !(0.0..f64::INFINITY).contains(&self.write_rate) {
            return Err(BackendError::spec(
                "`write_rate` must be a finite number, 0 or more",
            ));
        }
        Ok(knobs::space(self.max_shared_share, chunk_sizes)?)
    }

    /// The part of the device that takes the memory, if it is free.
    fn memory_on(&self, device: &Device) -> Result<Device, tiertune_cxl::Error> {
        let (memory, _) = drill::split(device)?;
        let overwrite = if self.force {
            Overwrite::Force
        } else {
            Overwrite::Refuse
        };
        Region::check_free(&memory, overwrite)?;
        Ok(memory)
    }
}

impl Declaration for Spec {
    fn knobs(&self) -> Result<Knobs, BackendError> {
        let chunk_sizes: Vec<_> = knobs::chunk_sizes().collect();
        Ok(self.space_with(&chunk_sizes)?.into())
    }

    fn open(&self, site: &mut Site, knobs: &mut Knobs) -> Result<Box<dyn Mechanism>, BackendError> {
        let Some(workload) = site.here.map(|here| here.subject.workload()) else {
            return Ok(Box::new(Files));
        };
        let options = gups_options(workload)?;
        let size = options.size.unwrap_or(Plan::DEFAULT_SIZE);
        let mut arguments = writer_flags(options);
        arguments.extend([
            format!("--write-rate={}", self.write_rate).into(),
            format!("--flush={}", self.flush).into(),
        ]);
        arguments.extend(self.force.then(|| "--force".into()));

        // Every trial moves the same amount, and has chunks enough for each step of the share.
        let chunk_counts = 16..=MAX_CHUNKS as u64;
        let mut chunks: Vec<Bytes> = knobs::chunk_sizes()
            .filter(|chunk| size.0.is_multiple_of(chunk.0))
            .filter(|chunk| chunk_counts.contains(&(size.0 / chunk.0)))
            .collect();
        let Some(&largest) = chunks.last() else {
            return Err(BackendError::spec(format!(
                "no chunk size divides a `size` of {} bytes; round it to whole MiB, or GiB if it is large",
                size.0
            )));
        };
        if let Some(path) = &self.device {
            let path = workload.dir.join(path);
            let memory = Device::open(&path, self.flush)
                .and_then(|device| self.memory_on(&device))
                .and_then(|memory| Region::check(&memory, size, largest).map(|()| memory))
                .map_err(device_problem)?;
            chunks.retain(|&chunk| chunk >= memory.alignment());
            arguments.push(path.into());
        }
        if self.device.is_none() {
            let notice = "there is no `device`, so a file in DRAM stands in for one; \
                          the times are not those of CXL memory";
            site.notices.push(notice.into());
        }
        *knobs = self.space_with(&chunks)?.into();
        Ok(Box::new(Migrations { arguments }))
    }
}

fn device_problem(error: tiertune_cxl::Error) -> BackendError {
    match error {
        tiertune_cxl::Error::Occupied { path, what } => BackendError::spec(format!(
            "{} holds {what}; use another device, or overwrite it with `force = true`",
            path.display()
        )),
        error if error.is_bad_input() => BackendError::spec(error),
        error => BackendError::system(error),
    }
}

/// Only a program that keeps its memory in a region can migrate, and GUPS is the one that does.
fn gups_options(workload: &Workload) -> Result<&Options, BackendError> {
    let options = match &workload.source {
        Source::Builtin(builtin) if builtin.name == Name::Gups => &builtin.options,
        _ => {
            return Err(BackendError::spec(
                "the cxl backend migrates `builtin = \"gups\"`; to tune a migration of your own, \
                 use kind = \"command\"",
            ));
        }
    };
    let understood = Options {
        size: options.size,
        threads: options.threads,
        seed: options.seed,
        hot_size: options.hot_size,
        hot_share: options.hot_share,
        hot_set: options.hot_set,
        ..Options::default()
    };
    if *options != understood {
        return Err(BackendError::spec(
            "with the cxl backend, gups runs for as long as the migration does, and its options \
             are size, threads, seed, hot_size, hot_share and hot_set; remove the others",
        ));
    }
    Ok(options)
}

fn writer_flags(options: &Options) -> Vec<OsString> {
    let scattered = options.hot_set.unwrap_or_default() == HotSet::Scattered;
    let flags = [
        options.size.map(|size| format!("--size={}", size.0)),
        options.threads.map(|count| format!("--threads={count}")),
        options.seed.map(|seed| format!("--seed={seed}")),
        options
            .hot_size
            .map(|size| format!("--hot-size={}", size.0)),
        options
            .hot_share
            .map(|share| format!("--hot-share={share}")),
        scattered.then(|| "--scattered".into()),
    ];
    flags.into_iter().flatten().map(OsString::from).collect()
}

struct Migrations {
    /// Those that all trials share.
    arguments: Vec<OsString>,
}

impl Mechanism for Migrations {
    fn plan(&self, scene: &Scene, plan: &mut crate::plan::Plan) -> Result<(), BackendError> {
        let own = env::current_exe().map_err(BackendError::io("find", "/proc/self/exe"))?;
        let mut argv: Vec<OsString> = vec![own.into()];
        argv.extend(["cxl", "migrate", "--format=json"].map(OsString::from));
        let knobs = scene.knobs.list.iter();
        let flags = knobs.filter_map(|bound| knobs::flag(&bound.knob, &scene.given));
        argv.extend(flags.map(OsString::from));
        argv.extend(self.arguments.iter().cloned());
        plan.launch.argv = Some(argv);
        Ok(())
    }
}
