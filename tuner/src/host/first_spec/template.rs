//! The text of the spec that `init` writes.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use tiertune_input::{Bytes, duration};
use tiertune_workloads::builtin::Name;
use toml::Value;

use super::Kind;
use super::measure::Measured;
use super::sizes::{self, CONFIRM};
use crate::host::Survey;
use crate::output;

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
    /// The recording of `command`, from the spec's folder.
    pub trace: Option<PathBuf>,
    pub measured: Option<Measured>,
    pub trial_time: Option<Duration>,
}

fn path_value(path: &Path) -> Result<Value> {
    let text = path
        .to_str()
        .context("a spec can name only paths in UTF-8")?;
    Ok(text.into())
}

/// A TOML list on one line, which also serves in a comment.
fn list(words: &[String]) -> String {
    let escaped = |word: &String| Value::from(word.as_str()).to_string();
    // A JSON string is a TOML string too, and never has a line break.
    let one_line = |word: &String| match escaped(word) {
        text if text.contains('\n') => serde_json::Value::from(word.as_str())
            .to_string()
            .replace('\x7f', "\\u007f"),
        text => text,
    };
    format!(
        "[{}]",
        words.iter().map(one_line).collect::<Vec<_>>().join(", ")
    )
}

impl Template<'_> {
    pub fn text(&self) -> Result<String> {
        let mut sections = vec![self.heading(), self.session(), self.workload()?];
        sections.extend((self.kind != Kind::Sim).then(|| OBJECTIVE.to_owned()));
        sections.extend([self.backend()?, self.knobs()]);
        Ok(sections.join("\n"))
    }

    /// What the one run has shown.
    pub fn findings(&self) -> Option<String> {
        let Measured { time, footprint } = self.measured?;
        let seconds = output::number(time.as_secs_f64());
        Some(format!(
            "The program took {seconds} s and needed {footprint}."
        ))
    }

    fn session(&self) -> String {
        let planned = self.trial_time.map(sizes::session);
        let mut lines = vec!["[session]".to_owned()];
        lines.extend(planned.map(|(trials, time)| format!("# {}.", sizes::describe(trials, time))));
        let trials = planned.map_or(100, |(trials, _)| trials);
        lines.extend([
            format!("trials = {trials:<3}    # the default configuration is the first"),
            format!("confirm = {CONFIRM}    # then this many pairs of default and best runs, for an interval on the gain"),
        ]);
        lines.join("\n") + "\n"
    }

    /// A limit below the footprint of the measured program.
    fn fast_size(&self) -> Option<Bytes> {
        let nodes = self.survey.topology.fast_and_slow();
        let nodes = nodes.filter(|_| {
            self.kind.needs_root() && !self.kind.compresses() && !self.kind.builds_library()
        });
        let free = nodes.map(|(fast, slow)| (fast.free, slow.free));
        self.measured?.fast_size(self.kind.slow_tier(), free)
    }

    fn heading(&self) -> String {
        let ready: Vec<&str> = Kind::ready_on(self.survey).map(Kind::name).collect();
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
        lines.extend(self.findings().map(|text| format!("# {text}")));
        match (self.kind, self.command) {
            (Kind::Sim, words) if let Some(trace) = &self.trace => lines.extend([
                format!("trace = {}    # its recording; `tiertune record` makes another", path_value(trace)?),
                "# On a host with a kernel backend, this takes the trace's place:".into(),
                format!("# command = {}", list(words)),
            ]),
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
                lines.push(format!("command = {}", list(words)));
                if kind == Kind::Command {
                    lines.push("env = { OMP_NUM_THREADS = \"{threads}\" }".into());
                }
            }
        }
        if let Some(measured) = self.measured {
            let timeout = duration::show(measured.timeout(self.kind.slow_tier()));
            lines.push(format!(
                "timeout = \"{timeout}\"    # ends a real run that hangs"
            ));
            let mib = measured.footprint.0.div_ceil(1 << 20);
            lines.push(format!("resident_size = \"{mib} MiB\""));
        } else if self.kind != Kind::Sim {
            lines.push("# timeout = \"10m\"".into());
        }
        if self.kind.builds_library() {
            lines.push("user = \"root\"    # HeMem runs inside the workload".into());
        }
        Ok(lines.join("\n") + "\n")
    }

    /// Of a built-in workload: it fits in either tier, and runs for some seconds.
    fn size(&self) -> Bytes {
        let most = Bytes::gib(4);
        match (self.kind, self.survey.topology.fast_and_slow()) {
            // HeMem has devices of its own, and leaves small mappings alone.
            (kind, _) if kind.builds_library() => most,
            (_, None) => Bytes::mib(256),
            (kind, _) if kind.compresses() => Bytes::mib(256),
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
                "policy = \"{policy}\"    # hemem, hmsdk, linux, memtis or arms"
            ));
            lines.push(format!(
                "machine = \"{machine}\"    # pmem-large, pmem-small, numa or cxl"
            ));
        }
        if let Some(tree) = &self.tree {
            lines.push(format!("tree = {}", path_value(tree)?));
        }
        if let Some(size) = self.fast_size().filter(|_| self.kind != Kind::Command) {
            let advice = "less than the program needs; make it what you mean to deploy";
            lines.push(format!(
                "fast_size = \"{} MiB\"    # {advice}",
                size.0 >> 20
            ));
            return Ok(lines.join("\n") + "\n");
        }
        let size = match (self.kind, self.command) {
            (Kind::Command, _) => {
                "# apply = [\"./set-up\", \"{threads}\"]    # runs before each trial"
            }
            (kind, []) if kind.compresses() => {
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
        let ready = Kind::ready_on(self.survey).find_map(Kind::policy);
        ready.unwrap_or_default().to_string()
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
