//! The text of the spec that `init` writes.

use std::path::PathBuf;

use anyhow::{Context, Result};
use tiertune_input::Bytes;
use tiertune_workloads::builtin::Name;
use toml::Value;

use super::survey::Survey;

/// The backends that `init` can write a spec for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Kind {
    Sim,
    Command,
    Linux,
    Hmsdk,
    Hemem,
    Memtis,
    Zswap,
    Agent,
}

impl Kind {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub fn needs_root(self) -> bool {
        !matches!(self, Self::Sim | Self::Command)
    }

    /// The kernel backends that need nothing more from the user, the likeliest choice first.
    pub fn ready_on(survey: &Survey) -> impl Iterator<Item = Self> {
        let kinds = [
            Self::Memtis,
            Self::Linux,
            Self::Hmsdk,
            Self::Agent,
            Self::Zswap,
        ];
        kinds
            .into_iter()
            .filter(|kind| survey.is_ready(&kind.name()))
    }
}

const SESSION: &str = "\
[session]
trials = 100    # the default configuration is the first
confirm = 10    # then this many pairs of default and best runs, for an interval on the gain
";

const OBJECTIVE: &str = r#"# The run time is minimised. To use a figure that the workload prints:
# [objective]
# pattern = 'ops/s: (\S+)'
# goal = "maximize"
"#;

pub struct Template<'a> {
    pub survey: &'a Survey,
    pub kind: Kind,
    pub builtin: Name,
    /// Takes the place of `builtin` unless it is empty.
    pub command: &'a [String],
    pub tree: Option<PathBuf>,
}

impl Template<'_> {
    pub fn text(&self) -> Result<String> {
        let mut sections = vec![self.heading(), SESSION.to_owned(), self.workload()?];
        sections.extend((self.kind != Kind::Sim).then(|| OBJECTIVE.to_owned()));
        sections.extend([self.backend()?, self.knobs()]);
        Ok(sections.join("\n"))
    }

    fn heading(&self) -> String {
        let ready: Vec<String> = Kind::ready_on(self.survey).map(Kind::name).collect();
        let advice = match (self.kind, ready.first()) {
            (Kind::Sim, Some(first)) => format!(
                "This simulates. Ready on this host: {}.\n\
                 # For real runs, start from `tiertune init --backend {first}`.",
                ready.join(", ")
            ),
            (Kind::Sim, None) => {
                "This simulates. `tiertune doctor` says what the real backends need here.".into()
            }
            _ => "With `--dry-run` it only lists the changes that a trial would make.".into(),
        };
        format!("# Run with `tiertune tune FILE`. The same command resumes.\n# {advice}\n")
    }

    fn workload(&self) -> Result<String> {
        let builtin = format!(
            "builtin = \"{}\"    # `tiertune workload` lists the others",
            self.builtin
        );
        let mut lines = vec!["[workload]".to_owned()];
        match (self.kind, self.command) {
            (Kind::Sim, _) => lines.extend([
                builtin,
                "# trace = \"app.trace\"    # or your own, from `tiertune record -o app.trace -- CMD`".into(),
            ]),
            (Kind::Command, []) => {
                let own = std::env::current_exe()?.to_string_lossy().into_owned();
                let words = [&own, "workload", self.builtin.as_str(), "--threads", "{threads}"];
                lines.push(format!("command = {}", Value::from(words.to_vec())));
            }
            (_, []) => lines.extend([
                builtin,
                format!("options = {{ size = \"{} MiB\" }}", self.size().0 >> 20),
                "# command = [\"./bench\", \"-n\", \"8\"]    # or your own, with its size for `ratio`:".into(),
                "# resident_size = \"64 GiB\"".into(),
            ]),
            (kind, words) => {
                lines.push(format!("command = {}", Value::from(words.to_vec())));
                if kind == Kind::Command {
                    lines.push("env = { OMP_NUM_THREADS = \"{threads}\" }".into());
                }
            }
        }
        if self.kind != Kind::Sim {
            lines.push("# timeout = \"10m\"".into());
        }
        if self.kind == Kind::Hemem {
            lines.push("user = \"root\"    # HeMem runs inside the workload".into());
        }
        Ok(lines.join("\n") + "\n")
    }

    /// Of a built-in workload: it fits in either tier, and runs for some seconds.
    fn size(&self) -> Bytes {
        let most = Bytes::gib(4);
        match (self.kind, self.survey.topology.fast_and_slow()) {
            // HeMem has devices of its own, and leaves small mappings alone.
            (Kind::Hemem, _) => most,
            (Kind::Zswap, _) | (_, None) => Bytes::mib(256),
            (_, Some((fast, slow))) => {
                Bytes(fast.free.min(slow.free).0 / 2).clamp(Bytes::mib(16), most)
            }
        }
    }

    fn backend(&self) -> Result<String> {
        let mut lines = vec![
            "[backend]".to_owned(),
            format!("kind = \"{}\"", self.kind.name()),
        ];
        if self.kind == Kind::Sim {
            let (policy, machine) = (self.policy(), self.machine());
            lines.push(format!(
                "policy = \"{policy}\"    # hemem, hmsdk, linux or memtis"
            ));
            lines.push(format!(
                "machine = \"{machine}\"    # pmem-large, pmem-small, numa or cxl"
            ));
        }
        if let Some(tree) = &self.tree {
            let tree = tree
                .to_str()
                .context("a spec can name only paths in UTF-8")?;
            lines.push(format!("tree = {}", Value::from(tree)));
        }
        let size = match (self.kind, self.command) {
            (Kind::Command, _) => {
                "# apply = [\"./set-up\", \"{threads}\"]    # runs before each trial"
            }
            (Kind::Zswap, []) => {
                "ratio = \"1:1\"    # fast : slow, so half of the workload is compressed"
            }
            (_, []) => {
                "ratio = \"1:8\"    # fast : slow, so a ninth of the workload is in fast memory"
            }
            _ => {
                "# fast_size = \"8 GiB\"    # limits the fast tier; without it the workload may fit there"
            }
        };
        Ok(format!("{}\n{size}\n", lines.join("\n")))
    }

    /// The model of the system that this host would run.
    fn policy(&self) -> String {
        let modelled = |kind: &Kind| matches!(kind, Kind::Memtis | Kind::Linux | Kind::Hmsdk);
        Kind::ready_on(self.survey)
            .find(modelled)
            .unwrap_or(Kind::Hemem)
            .name()
    }

    /// The simulated machine that is most like this host.
    fn machine(&self) -> &'static str {
        let topology = &self.survey.topology;
        match topology.fast_and_slow() {
            _ if !topology.cxl.is_empty() => "cxl",
            Some((_, slow)) if !slow.cpus.is_empty() => "numa",
            _ => "pmem-large",
        }
    }

    fn knobs(&self) -> String {
        if self.kind == Kind::Command {
            let cpus = self.survey.host.cpus;
            return format!(
                "# Declare each knob; `{{name}}` in `command`, `env` or `apply` takes its value.\n\
                 [knobs.threads]\nmin = 1\nmax = {}\ndefault = {cpus}\n",
                2 * cpus
            );
        }
        "# Every knob is searched; `tiertune tune FILE --dry-run` lists them. To narrow or pin one:\n\
         # [knobs.NAME]\n# min = 1\n# max = 16    # or: value = 8\n"
            .to_owned()
    }
}
