//! What a mechanism provides. It says which knobs a host has and turns their values into a plan;
//! it neither writes to the host nor starts the workload.

use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::pages::page_size;
use tiertune_search::{Config, SpaceError};

use crate::binding::Knobs;
use crate::host::{Cgroup, Group, Layout, Survey};
use crate::plan::Plan;
use crate::site::Site;
use crate::{BackendError, Outcome, Trial};

/// A mechanism's keys in `[backend]`.
pub(crate) trait Declaration {
    /// Every knob that it can have, on any host.
    fn knobs(&self) -> Result<Knobs, BackendError>;

    /// Checks the host, and fits the knobs to it. Those with files have the host's values already.
    fn open(&self, site: &mut Site, knobs: &mut Knobs) -> Result<Box<dyn Mechanism>, BackendError>;
}

/// A mechanism that is ready for plans.
pub(crate) trait Mechanism: Send + Sync {
    fn plan(&self, scene: &Scene, plan: &mut Plan) -> Result<(), BackendError> {
        scene.write_knobs(plan);
        Ok(())
    }

    /// Whether the host ran it when it was found.
    fn is_in_force(&self) -> bool {
        false
    }

    /// Checks what trials need and `apply` does not.
    fn check_trials(&self) -> Result<(), BackendError> {
        Ok(())
    }

    /// The words in braces in commands of its own.
    fn placeholders(&self) -> Vec<&str> {
        Vec::new()
    }

    /// The probe that its model has to see the workload through.
    fn probe(&self) -> Option<tiertune_probes::Kind> {
        None
    }

    /// Does what must precede the workload, with the plan in force.
    fn prepare(&self, _scene: &Scene, _trial: &Trial) -> Result<Prepared, BackendError> {
        Ok(Prepared::Ready)
    }

    /// Starts what must run beside the workload's process.
    fn accompany(&self, _: &Scene, _pid: u32) -> Result<Option<Box<dyn Companion>>, BackendError> {
        Ok(None)
    }

    /// Counters that only grow while the plan is in force; `None` if it moves no page.
    fn moved(&self, _root: &Root, _plan: &Plan) -> Result<Option<Moved>, BackendError> {
        Ok(None)
    }

    /// Called when the session ends short of SIGKILL, and told if it `keeps` its last settings.
    fn close(&mut self, _keeps: bool) -> Result<(), BackendError> {
        Ok(())
    }
}

/// A mechanism that is nothing but its knobs' files.
pub(crate) struct Files;

impl Mechanism for Files {}

pub(crate) enum Prepared {
    Ready,
    With(Box<dyn Companion>),
    /// The trial ends so, without the workload.
    Failed(Outcome),
}

/// Something that runs beside the workload. Dropping it stops it.
pub(crate) trait Companion: Send {
    /// Stops it, and adds what it saw to the outcome.
    fn finish(self: Box<Self>, outcome: &mut Outcome) -> Result<(), BackendError>;
}

/// Bytes that went each way; `None` where the kernel does not count them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Moved {
    pub promoted: Option<u64>,
    pub demoted: Option<u64>,
}

impl Moved {
    pub const NOTHING: Self = Self {
        promoted: Some(0),
        demoted: Some(0),
    };

    pub fn of_pages(promoted: Option<u64>, demoted: Option<u64>) -> Self {
        let bytes = |pages: Option<u64>| Some(pages?.saturating_mul(page_size()));
        Self {
            promoted: bytes(promoted),
            demoted: bytes(demoted),
        }
    }

    pub fn plus(self, other: Self) -> Self {
        self.combine(other, u64::saturating_add)
    }

    pub fn since(self, earlier: Self) -> Self {
        self.combine(earlier, u64::saturating_sub)
    }

    fn combine(self, other: Self, how: fn(u64, u64) -> u64) -> Self {
        let both = |a: Option<u64>, b: Option<u64>| Some(how(a?, b?));
        Self {
            promoted: both(self.promoted, other.promoted),
            demoted: both(self.demoted, other.demoted),
        }
    }
}

/// What one mechanism's plan is made from.
pub(crate) struct Scene<'a> {
    pub knobs: &'a Knobs,
    /// The values that the configuration has for those knobs, each within its range. Only these
    /// reach the kernel or an export, whoever made the session that they come from.
    pub given: Config,
    /// The same, with the default for each knob that it lacks.
    pub values: Config,
    /// The knobs that have no effect under the others, and are at their defaults.
    pub inactive: Vec<String>,
    /// The whole configuration, for placeholders.
    pub config: &'a Config,
    pub survey: &'a Survey,
    pub fast_size: Option<Bytes>,
    pub group: &'a Group,
    /// While memory is held, the nodes with only the addresses that are not.
    pub unheld: Option<&'a Layout>,
}

impl Scene<'_> {
    /// Whether the plan is for `apply` or an export, and not for a trial.
    pub fn is_deployment(&self) -> bool {
        *self.group == Group::Own(Cgroup::Deployed)
    }

    /// No kernel knob has a negative range.
    pub fn number(&self, knob: &str) -> Result<u64, SpaceError> {
        self.values.int(knob).map(i64::unsigned_abs)
    }

    /// The text that a file had, if the host has it.
    pub fn found(&self, path: &str) -> Option<&str> {
        self.survey.settings.get(path).map(String::as_str)
    }

    /// Writes each knob that has a file, in the order of their declaration.
    pub fn write_knobs(&self, plan: &mut Plan) {
        for bound in &self.knobs.list {
            if let (Some(file), Some(value)) = (&bound.file, self.given.get(bound.name()))
                && !self.inactive.contains(&bound.knob.name)
            {
                file.plan(value, self.group, plan);
            }
        }
    }
}
