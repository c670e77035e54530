//! `[workload]` and `[[workloads]]`: what is run in each trial.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tiertune_backends::subject::{Existing, Lifecycle, Subject};
use tiertune_backends::{Source, Workload};
use tiertune_input::Bytes;
use tiertune_workloads::builtin::{Builtin, Name, Options};
use tiertune_workloads::process::User;

use super::metrics::is_plain_name;
use super::{Across, MetricSpec, SessionSpec, SpecError};

const MAX_WORKLOADS: usize = 32;

/// `[workload]`, or one of `[[workloads]]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct WorkloadSpec {
    /// Of one of several workloads.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Its part in the mean of several workloads; 1 unless given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weight: Option<f64>,
    pub builtin: Option<Name>,
    /// Of the built-in.
    pub options: Options,
    pub trace: Option<PathBuf>,
    /// What is measured. Beside a service it is the client, outside the limits.
    #[serde(deserialize_with = "argument_list")]
    pub command: Option<Vec<String>>,
    /// Runs first, untimed, to make what the server needs.
    #[serde(
        deserialize_with = "argument_list",
        skip_serializing_if = "Option::is_none"
    )]
    pub prepare: Option<Vec<String>>,
    /// A server, which stays running inside the limits.
    #[serde(
        deserialize_with = "argument_list",
        skip_serializing_if = "Option::is_none"
    )]
    pub start: Option<Vec<String>>,
    /// Repeated until it succeeds.
    #[serde(
        deserialize_with = "argument_list",
        skip_serializing_if = "Option::is_none"
    )]
    pub ready: Option<Vec<String>>,
    /// Fills the service, untimed.
    #[serde(
        deserialize_with = "argument_list",
        skip_serializing_if = "Option::is_none"
    )]
    pub load: Option<Vec<String>>,
    /// Lets pages settle, untimed.
    #[serde(
        deserialize_with = "argument_list",
        skip_serializing_if = "Option::is_none"
    )]
    pub warm: Option<Vec<String>>,
    /// Ends the server gently. Whatever is left is ended anyway.
    #[serde(
        deserialize_with = "argument_list",
        skip_serializing_if = "Option::is_none"
    )]
    pub stop: Option<Vec<String>>,
    /// How long `ready` may go on failing.
    #[serde(
        with = "tiertune_input::duration::optional",
        skip_serializing_if = "Option::is_none"
    )]
    pub ready_timeout: Option<Duration>,
    /// A systemd unit that runs already.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    /// A cgroup whose processes run already.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cgroup: Option<String>,
    /// A process that runs already.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pid: Option<u32>,
    pub env: BTreeMap<String, String>,
    /// For each command but the server.
    #[serde(with = "tiertune_input::duration::optional")]
    pub timeout: Option<Duration>,
    pub user: Option<String>,
    /// What `ratio` is a share of.
    pub resident_size: Option<Bytes>,
    /// Replace the entries of `[metrics]` with the same names, for this workload.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub metrics: BTreeMap<String, MetricSpec>,
}

/// Says how to write a command, since a shell line in one string is the usual slip.
pub(super) fn argument_list<'de, D: serde::Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Vec<String>>, D::Error> {
    Deserialize::deserialize(deserializer).map_err(|_| {
        serde::de::Error::custom(
            "a command must be a list of strings, such as [\"./bench\", \"-n\", \"8\"]; \
             for a shell line write [\"sh\", \"-c\", \"...\"]",
        )
    })
}

/// One table or a list of them. An untagged enum would lose the lines and keys in errors.
pub(super) mod one_or_many {
    use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
    use serde::de::{Error, MapAccess, SeqAccess, Visitor};
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::WorkloadSpec;

    pub fn serialize<S: Serializer>(all: &[WorkloadSpec], to: S) -> Result<S::Ok, S::Error> {
        match all {
            [only] if only.name.is_none() => only.serialize(to),
            _ => all.serialize(to),
        }
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<WorkloadSpec>, D::Error> {
        from.deserialize_any(Tables)
    }

    struct Tables;

    impl<'de> Visitor<'de> for Tables {
        type Value = Vec<WorkloadSpec>;

        fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("a [workload] table, or [[workloads]] tables")
        }

        fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
            WorkloadSpec::deserialize(MapAccessDeserializer::new(map)).map(|only| vec![only])
        }

        fn visit_seq<A: SeqAccess<'de>>(self, seq: A) -> Result<Self::Value, A::Error> {
            let all = Vec::<WorkloadSpec>::deserialize(SeqAccessDeserializer::new(seq))?;
            if all.is_empty() || all.iter().any(|workload| workload.name.is_none()) {
                return Err(Error::custom(
                    "[[workloads]] takes tables that each have a `name`",
                ));
            }
            Ok(all)
        }
    }
}

impl WorkloadSpec {
    fn bad(&self, problem: impl ToString) -> SpecError {
        let named = self.name.as_ref().map(|name| format!("workloads.{name}"));
        SpecError::table(named.as_deref().unwrap_or("workload"), problem)
    }

    pub fn weight(&self) -> f64 {
        self.weight.unwrap_or(1.0)
    }

    /// The name under which a trial stores this workload's `metric`.
    pub fn metric_key(&self, metric: &str) -> String {
        (self.name.as_ref()).map_or_else(|| metric.to_owned(), |name| format!("{name}.{metric}"))
    }

    /// What runs already, if the workload names anything.
    pub fn existing(&self) -> Option<Existing> {
        (self.unit.clone().map(Existing::Unit))
            .or(self.cgroup.clone().map(Existing::Cgroup))
            .or(self.pid.map(Existing::Process))
    }

    /// Whether it is a server that tiertune starts, or something that runs already.
    pub fn is_service(&self) -> bool {
        self.start.is_some() || self.existing().is_some()
    }

    pub(super) fn has_measured_command(&self) -> bool {
        self.command.is_some() || self.builtin.is_some()
    }

    fn check(&self, spec: &SessionSpec) -> Result<(), SpecError> {
        let steps = [
            ("prepare", &self.prepare),
            ("start", &self.start),
            ("ready", &self.ready),
            ("load", &self.load),
            ("warm", &self.warm),
            ("stop", &self.stop),
        ];
        let mut given = steps
            .iter()
            .filter_map(|(key, argv)| Some((key, argv.as_ref()?)));
        let words = given
            .clone()
            .flat_map(|(_, argv)| argv)
            .chain(self.command.iter().flatten());
        let mut texts = words.chain(self.env.values()).chain(self.env.keys());
        let servers = [
            self.start.is_some(),
            self.unit.is_some(),
            self.cgroup.is_some(),
            self.pid.is_some(),
        ];
        let bad_variable = |name: &&String| name.is_empty() || name.contains('=');
        let problem = if texts.any(|text| text.contains('\0')) {
            "a command and its environment cannot hold a NUL character".to_owned()
        } else if let Some(name) = self.env.keys().find(bad_variable) {
            format!("`{name}` cannot name an environment variable")
        } else if let Some((key, _)) = given.clone().find(|(_, argv)| argv.is_empty()) {
            format!("`{key}` is empty")
        } else if spec.backend.is_simulated() && (given.next().is_some() || self.is_service()) {
            "a simulation runs no service and no commands; give it a `builtin` or a `trace`"
                .to_owned()
        } else if servers.iter().filter(|given| **given).count() > 1 {
            "give only one of `start`, `unit`, `cgroup` and `pid`".to_owned()
        } else if let Some(problem) = self.misplaced_key(spec.is_live()) {
            problem.to_owned()
        } else {
            let existing = self.existing().map_or(Ok(()), |existing| existing.check());
            existing.map_err(|problem| self.bad(problem))?;
            return self.source(Path::new("")).map(drop);
        };
        Err(self.bad(problem))
    }

    fn misplaced_key(&self, is_live: bool) -> Option<&'static str> {
        let rules = [
            (
                self.timeout == Some(Duration::ZERO),
                "`timeout` must be above zero; leave it out for no limit",
            ),
            (
                self.ready_timeout == Some(Duration::ZERO),
                "`ready_timeout` must be above zero",
            ),
            (
                self.ready_timeout.is_some() && self.ready.is_none(),
                "`ready_timeout` belongs to `ready`",
            ),
            (
                self.stop.is_some() && self.start.is_none(),
                "`stop` belongs to `start`; what tiertune did not start, it never stops",
            ),
            (
                self.ready.is_some() && !self.is_service(),
                "`ready` belongs to `start`, `unit`, `cgroup` or `pid`",
            ),
            (
                self.is_service() && (self.builtin.is_some() || self.trace.is_some()),
                "a service is measured by a `command`, and takes no `builtin` or `trace`",
            ),
            (
                self.is_service() && self.command.is_none() && !is_live,
                "a service needs a `command` that measures it, such as its client",
            ),
            (
                self.weight.is_some() && self.name.is_none(),
                "`weight` belongs to [[workloads]]",
            ),
            (
                !(1e-9..=1e9).contains(&self.weight()),
                "`weight` must be above zero, and at most 1e9",
            ),
            (
                !self.name.as_deref().is_none_or(is_plain_name),
                "a `name` is made of letters, digits, `_` and `-`",
            ),
        ];
        rules
            .into_iter()
            .find_map(|(is_broken, rule)| is_broken.then_some(rule))
    }

    /// What is run, with paths taken from `dir`.
    pub fn source(&self, dir: &Path) -> Result<Source, SpecError> {
        if self.builtin.is_none() && self.options != Options::default() {
            return Err(self.bad("`options` belongs to `builtin`"));
        }
        match (self.builtin, &self.trace, &self.command) {
            (Some(name), None, None) => {
                let mut options = self.options.clone();
                for path in [&mut options.edges, &mut options.hot_pages]
                    .into_iter()
                    .flatten()
                {
                    *path = dir.join(&path);
                }
                let builtin = Builtin { name, options };
                builtin.check().map_err(|error| self.bad(error))?;
                Ok(Source::Builtin(builtin))
            }
            (None, Some(trace), None) => Ok(Source::Trace(dir.join(trace))),
            (None, None, Some(argv)) if argv.is_empty() => Err(self.bad("`command` is empty")),
            (None, None, Some(argv)) => Ok(Source::Command(argv.clone())),
            (None, None, None) if self.is_service() => {
                Ok(Source::Command(self.start.clone().unwrap_or_default()))
            }
            _ => Err(self.bad("give exactly one of `builtin`, `trace` and `command`")),
        }
    }

    /// The file whose contents are part of the workload, if there is one.
    pub fn input_file(&self) -> Option<&Path> {
        self.trace.as_deref().or(self.options.edges.as_deref())
    }

    /// A line that tells people which workload this is.
    pub fn describe(&self) -> String {
        let line = |argv: &Vec<String>| crate::output::shell_line(argv);
        let server = (self.start.as_ref().map(line)).or(self.existing().map(|it| it.to_string()));
        match (server, &self.command) {
            (Some(server), Some(client)) => format!("{server}, measured by {}", line(client)),
            (Some(server), None) => server,
            (None, _) if *self == Self::default() => "run by your own harness".to_owned(),
            (None, _) => (self.source(Path::new("")))
                .map_or_else(|error| error.to_string(), |it| describe(&it)),
        }
    }

    fn lifecycle(&self) -> Lifecycle {
        let mut lifecycle = Lifecycle::default();
        lifecycle.prepare = self.prepare.clone();
        lifecycle.start = self.start.clone();
        lifecycle.existing = self.existing();
        lifecycle.ready = self.ready.clone();
        lifecycle.ready_timeout = self.ready_timeout;
        lifecycle.load = self.load.clone();
        lifecycle.warm = self.warm.clone();
        lifecycle.stop = self.stop.clone();
        lifecycle.has_no_client = self.is_service() && self.command.is_none();
        lifecycle
    }
}

pub(crate) fn describe(source: &Source) -> String {
    match source {
        Source::Builtin(builtin) => format!("built-in {}", builtin.arguments().join(" ")),
        Source::Trace(path) => format!("trace {}", path.display()),
        Source::Command(argv) => crate::output::shell_line(argv),
    }
}

impl SessionSpec {
    /// The only workload, or the first of several.
    pub fn workload(&self) -> &WorkloadSpec {
        static NONE: LazyLock<WorkloadSpec> = LazyLock::new(WorkloadSpec::default);
        self.workloads.first().unwrap_or(&NONE)
    }

    /// The names in `[[workloads]]`; none for `[workload]`.
    pub fn workload_names(&self) -> impl Iterator<Item = &str> {
        self.workloads.iter().filter_map(|it| it.name.as_deref())
    }

    /// A line that tells people what the session runs.
    pub fn describe_workloads(&self) -> String {
        let line = |workload: &WorkloadSpec| match &workload.name {
            Some(name) => format!("{name}: {}", workload.describe()),
            None => workload.describe(),
        };
        Vec::from_iter(self.workloads.iter().map(line)).join("; ")
    }

    pub(super) fn check_workloads(&self) -> Result<(), SpecError> {
        let mut names = BTreeSet::new();
        let problem = if !(1..=MAX_WORKLOADS).contains(&self.workloads.len()) {
            format!("a spec has from 1 to {MAX_WORKLOADS} workloads")
        } else if let Some(name) = self.workload_names().find(|name| !names.insert(*name)) {
            format!("two workloads are named `{name}`")
        } else if names.is_empty() && self.objective.across != Across::Mean {
            "`across` in [objective] needs [[workloads]]".to_owned()
        } else {
            return self.workloads.iter().try_for_each(|it| it.check(self));
        };
        Err(SpecError::table("workloads", problem))
    }

    /// The first workload as a backend takes it; `dir` is the spec's folder.
    pub fn workload_in(&self, dir: &Path) -> Result<Workload, SpecError> {
        Ok(self.subject(self.workload(), dir)?.workload().clone())
    }

    /// Each workload as an executor takes it; `dir` is the spec's folder.
    pub fn subjects(&self, dir: &Path) -> Result<Vec<Subject>, SpecError> {
        (self.workloads.iter())
            .map(|workload| self.subject(workload, dir))
            .collect()
    }

    fn subject(&self, table: &WorkloadSpec, dir: &Path) -> Result<Subject, SpecError> {
        let workload = Workload {
            source: table.source(dir)?,
            env: table.env.clone(),
            dir: dir.to_owned(),
            timeout: table.timeout,
            user: User::for_workload(table.user.as_deref()).map_err(|error| table.bad(error))?,
            pattern: self.objective.compiled_pattern()?,
            stated_size: table.resident_size,
        };
        Ok(Subject::new(
            workload,
            table.lifecycle(),
            self.metrics_of(table),
        ))
    }
}
