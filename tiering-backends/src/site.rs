//! What a mechanism is opened on: this host, or what a session has stored of one.

use std::os::unix::fs::PermissionsExt;

use nix::unistd::{AccessFlags, access};
use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::topology::NodeId;

use crate::BackendError;
use crate::binding::{Knobs, Location, Offer, UserKnob};
use crate::host::{
    CGROUP_MOUNT, FAST_SIZE, FastSize, Group, Host, Layout, Pending, Ratio, Survey, setting,
};
use crate::subject::Subject;

const DEBUGFS: &str = "/sys/kernel/debug/";
/// What the files of a new cgroup hold. The root has none of them to read it from.
const NEW_CGROUP: [(&str, &str); 14] = [
    ("memory.max", "max"),
    ("memory.high", "max"),
    ("memory.low", "0"),
    ("memory.min", "0"),
    ("memory.oom.group", "0"),
    ("memory.swap.max", "max"),
    ("memory.swap.high", "max"),
    ("memory.zswap.max", "max"),
    ("cpu.idle", "0"),
    ("cpu.max", "max 100000"),
    ("cpu.max.burst", "0"),
    ("cpu.weight", "100"),
    ("cpu.weight.nice", "0"),
    ("pids.max", "max"),
];

/// This host, and the workload on it.
#[derive(Clone, Copy)]
pub(crate) struct Here<'a> {
    pub host: &'a Host,
    pub subject: &'a Subject,
    pub group: &'a Group,
}

/// How a mechanism came to be part of a trial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    Kind,
    /// A choice in `one_of`.
    Choice,
    /// Named in `with`, or part of another.
    Added,
}

/// Answers a mechanism's questions about the host, and keeps the answers as a [`Survey`].
pub(crate) struct Site<'a> {
    /// `None` where a stored session is exported.
    pub here: Option<Here<'a>>,
    /// A killed trial or an `apply` must not change what the default is.
    pending: Option<Pending>,
    /// Sessions of release 0.1 and of the simulator have no survey, and are taken to have had
    /// every file.
    is_assumed: bool,
    pub survey: Survey,
    pub tables: &'a [UserKnob],
    pub standing: Standing,
    pub notices: Vec<String>,
}

impl<'a> Site<'a> {
    pub fn here(here: Here<'a>, tables: &'a [UserKnob]) -> Self {
        Self {
            here: Some(here),
            // A damaged journal is reported when it is opened.
            pending: Pending::read(here.host).ok(),
            ..Self::stored(Some(&Survey::default()), &Layout::default(), tables)
        }
    }

    pub fn stored(survey: Option<&Survey>, layout: &Layout, tables: &'a [UserKnob]) -> Self {
        Self {
            here: None,
            pending: None,
            is_assumed: survey.is_none(),
            survey: Survey {
                layout: layout.clone(),
                ..survey.cloned().unwrap_or_default()
            },
            tables,
            standing: Standing::Kind,
            notices: Vec::new(),
        }
    }

    pub fn root(&self) -> Option<&'a Root> {
        self.here.map(|here| &here.host.root)
    }

    /// Whether the spec has a table for this knob.
    pub fn asks_for(&self, knob: &str) -> bool {
        self.tables.iter().any(|table| table.name == knob)
    }

    pub fn is_attached(&self) -> bool {
        (self.here).is_some_and(|here| matches!(here.group, Group::Existing(_)))
    }

    /// Whether trials run with a limit on the fast tier.
    pub fn is_limited(&self) -> bool {
        self.survey.layout.fast_size.is_some() || self.asks_for(FAST_SIZE)
    }

    /// Takes the limit on the fast tier from a mechanism's keys.
    pub fn limit(&mut self, ratio: Option<Ratio>, size: Option<Bytes>) -> Result<(), BackendError> {
        if let Some(here) = self.here.filter(|_| self.standing != Standing::Added) {
            let FastSize(size) = FastSize::of_spec(ratio, size, here.subject.workload())?;
            self.survey.layout.fast_size = size;
        }
        Ok(())
    }

    /// Takes the fast and the slow nodes. All mechanisms of a session must agree on them.
    pub fn nodes(
        &mut self,
        read: impl FnOnce(&Root) -> Result<Layout, BackendError>,
    ) -> Result<(), BackendError> {
        let Some(root) = self.root() else {
            return Ok(());
        };
        let known = &mut self.survey.layout;
        if self.standing == Standing::Added && !known.fast.is_empty() {
            return Ok(());
        }
        let Layout { fast, slow, .. } = read(root)?;
        if !known.fast.is_empty() && (&known.fast, &known.slow) != (&fast, &slow) {
            return Err(BackendError::spec(
                "the mechanisms in `one_of` disagree on which nodes are fast; leave out \
                 `fast_nodes` and `slow_nodes`, or `linux`, which follows the kernel's tiers",
            ));
        }
        (known.fast, known.slow) = (fast, slow);
        Ok(())
    }

    /// The same for a mechanism whose keys may name the nodes.
    pub fn named_nodes(&mut self, fast: &[NodeId], slow: &[NodeId]) -> Result<(), BackendError> {
        self.nodes(|root| Layout::choose(root, fast, slow))?;
        let unnamed = self.root().filter(|_| fast.is_empty() && slow.is_empty());
        self.notices.extend(unnamed.and_then(Layout::assumption));
        Ok(())
    }

    /// The text of a file before tiertune changed it: `None` if there is no such file, and empty
    /// if its text is not known.
    pub fn found(&mut self, path: &str) -> Option<String> {
        self.found_at(&Location::Host(path.to_owned()))
    }

    pub fn found_at(&mut self, location: &Location) -> Option<String> {
        let key = location.key();
        let Some(here) = self.here else {
            let assumed = || self.is_assumed.then(String::new);
            let text = self.survey.settings.get(key).cloned().or_else(assumed)?;
            self.survey.settings.insert(key.to_owned(), text.clone());
            return Some(text);
        };
        let text = match (location, here.group) {
            (Location::Cgroup(name), Group::Own(_)) => in_new_cgroup(&here.host.root, name),
            _ => self.original(here.host, &location.path(here.group)),
        }?;
        self.survey.settings.insert(key.to_owned(), text.clone());
        Some(text)
    }

    fn original(&self, host: &Host, path: &str) -> Option<String> {
        let Ok(text) = host.root.read(path) else {
            return host.has_setting(path).then(String::new);
        };
        let pending = self.pending.as_ref();
        let original = pending.and_then(|pending| pending.original(path).ok());
        let Some(original) = original.filter(|original| original != setting::chosen(&text)) else {
            return Some(text);
        };
        let mut menu: Vec<_> = setting::menu(&text).into_iter().map(String::from).collect();
        match menu.iter_mut().find(|word| **word == original) {
            Some(word) => *word = format!("[{word}]"),
            None => return Some(original),
        }
        Some(menu.join(" "))
    }

    /// Gives the knobs that have files this host's values, and leaves out those that it lacks.
    pub fn adopt(&mut self, knobs: &mut Knobs) {
        for bound in &mut knobs.list {
            let Some(file) = &mut bound.file else {
                continue;
            };
            if let Some(text) = self.found_at(&file.location) {
                self.notices.extend(file.adopt(&mut bound.knob, &text));
            } else if bound.offer == Offer::Searched {
                bound.offer = Offer::Unavailable(missing(&file.location));
            } else {
                bound.offer = Offer::Absent(missing(&file.location));
            }
        }
    }

    /// Says why a knob of the user's cannot have this file, if it cannot.
    pub fn check_writable(&self, location: &Location) -> Result<(), String> {
        let Some(here) = self.here else {
            return Ok(());
        };
        let root = &here.host.root;
        let path = match (location, here.group) {
            (Location::Cgroup(name), Group::Own(_)) => match example_file(root, name) {
                Some(path) => path,
                None => return Ok(()),
            },
            _ => location.path(here.group),
        };
        let Ok(metadata) = root.path(&path).symlink_metadata() else {
            return Ok(());
        };
        let mode = metadata.permissions().mode();
        let is_read_only = access(&root.path(&path), AccessFlags::W_OK) == Err(nix::Error::EROFS);
        let problem = if !metadata.is_file() {
            "is not a file"
        } else if mode & 0o200 == 0 || is_read_only {
            "is not writable"
        } else if mode & 0o400 == 0 {
            "cannot be read, so it could not be put back"
        } else {
            return Ok(());
        };
        Err(format!("{} {problem}", location.key()))
    }
}

pub(crate) fn missing(location: &Location) -> String {
    match location {
        Location::Host(path) if path.starts_with(DEBUGFS) => format!(
            "{} is not there; it needs `mount -t debugfs none {DEBUGFS}` and a kernel that is not \
             locked down",
            path.rsplit_once('/').unwrap_or_default().0
        ),
        Location::Host(path) => format!("this kernel has no {path}"),
        Location::Cgroup(name) => format!("the workload's cgroup has no file {name}"),
    }
}

/// The root cgroup and those just below it.
fn top_groups(root: &Root) -> impl Iterator<Item = String> {
    let below = root.names(CGROUP_MOUNT).into_iter();
    let below = below.map(|name| format!("{CGROUP_MOUNT}/{name}"));
    [CGROUP_MOUNT.to_owned()].into_iter().chain(below)
}

fn example_file(root: &Root, name: &str) -> Option<String> {
    let mut paths = top_groups(root).map(|group| format!("{group}/{name}"));
    paths.find(|path| root.exists(path))
}

/// What a file of a cgroup that is yet to be made will hold. Other groups show whether this
/// kernel has the file.
fn in_new_cgroup(root: &Root, name: &str) -> Option<String> {
    let controller = name.split('.').next()?;
    let initial = NEW_CGROUP.iter().find(|(known, _)| *known == name);
    let initial = initial.map(|(_, text)| (*text).to_owned());
    if let Some(path) = example_file(root, name) {
        let of_the_root = path == format!("{CGROUP_MOUNT}/{name}");
        return initial.filter(|_| !of_the_root).or(root.read(path).ok());
    }
    let controllers = root.read(format!("{CGROUP_MOUNT}/cgroup.controllers"));
    let has_controller = controllers.ok()?.split(' ').any(|own| own == controller);
    let would_show = example_file(root, &format!("{controller}.max")).is_some();
    initial.filter(|_| has_controller && !would_show)
}
