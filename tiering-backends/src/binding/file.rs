//! A knob's file: the host's value as the default, and a value as a write.

use tiertune_search::{Domain, Knob, Value};

use crate::host::{Group, Operation, Write, setting};
use crate::plan::Plan;

/// No built-in knob's file is meant to hold more, and some are shifted within 32 bits.
const LARGEST_FOUND: i64 = (1 << 24) - 1;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Location {
    Host(String),
    /// A file of the workload's cgroup.
    Cgroup(String),
}

#[derive(Clone, Debug)]
pub(crate) struct File {
    pub location: Location,
    /// What `false` and `true` are written as.
    words: [&'static str; 2],
    /// The host's own setting, and its text. Writing that text leaves the host exactly as it is.
    pub found: Option<(Value, String)>,
}

impl Location {
    /// The path, or the bare name of a cgroup's file.
    pub fn key(&self) -> &str {
        match self {
            Self::Host(key) | Self::Cgroup(key) => key,
        }
    }

    pub fn path(&self, group: &Group) -> String {
        match self {
            Self::Host(path) => path.clone(),
            Self::Cgroup(name) => group.file(name),
        }
    }
}

impl File {
    pub fn new(location: Location, words: [&'static str; 2]) -> Self {
        let found = None;
        Self {
            location,
            words,
            found,
        }
    }

    /// Makes `text`, which the host's file holds, the knob's default, and its menu the choices.
    /// Returns what the user should know of that.
    pub fn adopt(&mut self, knob: &mut Knob, text: &str) -> Option<String> {
        let shown = setting::chosen(text);
        let number = setting::number(shown).and_then(|number| i64::try_from(number).ok());
        let mut notice = None;
        let value = match &mut knob.domain {
            _ if !setting::is_plain(shown) => None,
            Domain::Bool => number.map(|number| Value::Bool(number != 0)),
            Domain::Choice(choices) => {
                let menu = setting::menu(text);
                if !menu.is_empty() {
                    *choices = menu.into_iter().map(Value::from).collect();
                } else if !choices.contains(&shown.into()) {
                    choices.push(shown.into());
                }
                Some(shown.into())
            }
            Domain::Int { min, max, log, .. } => {
                let number = number.filter(|number| (0..=LARGEST_FOUND).contains(number));
                if let Some(number) = number.filter(|number| !(*min..=*max).contains(number)) {
                    (*min, *max, *log) = (number.min(*min), number.max(*max), *log && number > 0);
                    notice = Some(format!(
                        "`{}` is {shown} on this host, so its range now reaches that far",
                        knob.name
                    ));
                }
                number.map(Value::Int)
            }
            _ => None,
        };
        let Some(value) = value else {
            return (!shown.is_empty()).then(|| {
                format!(
                    "`{}` is {shown:?} on this host, which the knob cannot take; gains are \
                     measured against {}",
                    knob.name, knob.default
                )
            });
        };
        knob.default = value.clone();
        self.found = Some((value, shown.to_owned()));
        notice
    }

    /// What `value` is written as.
    pub fn text(&self, value: &Value) -> String {
        let written = match value {
            Value::Bool(flag) => self.words[usize::from(*flag)].to_owned(),
            _ => value.to_string(),
        };
        match &self.found {
            Some((found, text)) if found == value => text.clone(),
            _ => written,
        }
    }

    pub fn plan(&self, value: &Value, group: &Group, plan: &mut Plan) {
        if let Location::Cgroup(name) = &self.location {
            plan.confine(group);
            let controller = name.split('.').next().filter(|&name| name != "memory");
            if let (Some(name), Group::Own(_)) = (controller, group) {
                let operation = Operation::Controller(name.to_owned());
                if !plan.operations.contains(&operation) {
                    plan.operations.push(operation);
                }
            }
        }
        plan.write(Write {
            read_back: true,
            ..Write::new(self.location.path(group), self.text(value))
        });
    }
}
