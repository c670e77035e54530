//! A configuration as changes to the host.

use tiertune_input::Bytes;
use tiertune_search::{Config, Space};

use super::{Cgroup, FastSize, Layout, Step};
use crate::BackendError;

/// The steps that put a configuration in force, and what the user must do besides.
#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    pub steps: Vec<Step>,
    pub advice: Vec<String>,
}

impl Plan {
    pub fn set(&mut self, path: impl Into<String>, value: impl ToString) {
        self.steps.push(Step::set(path, value));
    }

    /// Creates the cgroup that the workload has to run in.
    pub fn confine(&mut self, cgroup: Cgroup) {
        self.steps.push(Step::Cgroup(cgroup));
        let members = cgroup.file("cgroup.procs");
        self.advice.push(format!(
            "write the workload's pid to {members} before it allocates"
        ));
    }

    /// Says that trials ran with less fast memory than the steps leave.
    pub fn mention_holding(&mut self, values: &Values) {
        let advice = |size| format!("trials had {size} of fast memory; this sets no such limit");
        self.advice.extend(values.fast_size.map(advice));
    }
}

/// A configuration with nothing but declared knobs within their ranges. Only these values reach
/// the kernel or an export, whoever made the session that they come from.
pub(crate) struct Values<'a> {
    config: &'a Config,
    pub fast_size: Option<Bytes>,
}

impl<'a> Values<'a> {
    /// Knobs may be missing, since not every host has them all.
    pub fn check(space: &Space, layout: &Layout, config: &'a Config) -> Result<Self, BackendError> {
        let limit = FastSize(layout.fast_size);
        let size_knob = limit.knob().name;
        let mut whole = space.default_config();
        for (name, value) in config.iter().filter(|(name, _)| *name != size_knob) {
            whole.set(name, value.clone());
        }
        space.check(&whole)?;
        let fast_size = limit.for_config(config)?;
        Ok(Self { config, fast_size })
    }

    /// No kernel knob has a negative range.
    pub fn number(&self, knob: &str) -> Option<u64> {
        self.config.int(knob).ok().map(i64::unsigned_abs)
    }

    pub fn flag(&self, knob: &str) -> Option<bool> {
        self.config.bool(knob).ok()
    }

    /// The text for a file: a number or name as it is, and a flag as one of `[off, on]`.
    pub fn text(&self, knob: &str, [off, on]: [&str; 2]) -> Option<String> {
        let flag = self
            .flag(knob)
            .map(|flag| if flag { on } else { off }.to_owned());
        flag.or_else(|| Some(self.config.get(knob)?.to_string()))
    }
}
