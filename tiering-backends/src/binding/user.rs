//! The knobs that a spec has a table for.

use tiertune_search::{Domain, Knob, Value};

use super::{BoundKnob, File, Location, Offer, places};
use crate::host::setting;

/// The cgroup files that count bytes end in one of these.
const BYTE_LIMITS: [&str; 4] = [".max", ".high", ".low", ".min"];
/// What a cgroup's limit reads when there is none.
const UNLIMITED: &str = "max";

/// A `[knobs.NAME]` table, as far as a backend needs to know it.
#[derive(Clone, Debug, PartialEq)]
pub struct UserKnob {
    pub(crate) name: String,
    pub(crate) location: Option<Location>,
    top: Option<i64>,
}

impl UserKnob {
    /// A built-in knob, or one that placeholders carry.
    pub fn named(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            location: None,
            top: None,
        }
    }

    /// A knob for a kernel file. The error says why that file is not allowed.
    pub fn file(name: &str, path: &str) -> Result<Self, String> {
        places::check_path(path)?;
        let location = Some(Location::Host(path.to_owned()));
        Ok(Self {
            location,
            ..Self::named(name)
        })
    }

    /// A knob for a sysctl such as `vm.swappiness`, in either of the forms that `sysctl` takes.
    pub fn sysctl(name: &str, key: &str) -> Result<Self, String> {
        if key.starts_with('/') {
            return Err(
                "`sysctl` takes a name such as \"vm.swappiness\"; for a path, use `file`".into(),
            );
        }
        let has_slashes = key.matches(['.', '/']).next() == Some("/");
        let swap = |c| match c {
            '.' if !has_slashes => '/',
            '/' if !has_slashes => '.',
            other => other,
        };
        let path: String = key.chars().map(swap).collect();
        Self::file(name, &format!("/proc/sys/{path}"))
    }

    /// A knob for a file of the workload's cgroup, such as `memory.high`.
    pub fn cgroup(name: &str, file: &str) -> Result<Self, String> {
        places::check_cgroup_file(file)?;
        let location = Some(Location::Cgroup(file.to_owned()));
        Ok(Self {
            location,
            ..Self::named(name)
        })
    }

    /// Where the file reads `max`, lets this value, the top of the knob's range, stand for that.
    pub fn with_top(self, top: Option<i64>) -> Self {
        Self { top, ..self }
    }

    /// Its path, or the bare name of a cgroup's file.
    pub fn target(&self) -> Option<&str> {
        self.location.as_ref().map(Location::key)
    }

    /// `B` for a file that counts bytes, and otherwise nothing.
    pub fn unit(&self) -> &'static str {
        match &self.location {
            Some(Location::Cgroup(name))
                if (name.starts_with("memory.") || name.starts_with("hugetlb."))
                    && BYTE_LIMITS.iter().any(|end| name.ends_with(end)) =>
            {
                "B"
            }
            _ => "",
        }
    }

    /// The knob for a file that holds `text`. A menu or a flag gives its domain. Of any other
    /// file only the default is known, so the knob is pinned to it until the spec gives a domain.
    pub(crate) fn bind(&self, location: &Location, text: &str) -> Result<BoundKnob, String> {
        let shown = setting::chosen(text).replace('\t', " ");
        if shown.contains(['/', '|']) {
            let path = location.key();
            return Err(format!(
                "a knob may not write to {path}, which names a program or a path"
            ));
        }
        let number = setting::number(&shown).and_then(|number| i64::try_from(number).ok());
        let flags = [["N", "Y"], ["false", "true"]];
        let words = flags.into_iter().find(|words| words.contains(&&*shown));
        let menu = setting::menu(text);
        let (domain, default) = if !menu.is_empty() {
            let choices = menu.into_iter().map(Value::from).collect();
            (Domain::Choice(choices), shown.as_str().into())
        } else if words.is_some() {
            (Domain::Bool, Value::Bool(number == Some(1)))
        } else {
            let number = number.filter(|_| shown.starts_with(|c: char| !c.is_alphabetic()));
            let top = self.top.filter(|_| shown == UNLIMITED);
            let value = (number.or(top)).map_or_else(|| shown.as_str().into(), Value::Int);
            (Domain::Pinned(value.clone()), value)
        };
        let mut help = format!("Written to {}", location.key());
        if let (Value::Int(top), UNLIMITED) = (&default, shown.as_str()) {
            help += &format!("; {top} stands for `{UNLIMITED}`");
        }
        let mut file = File::new(location.clone(), words.unwrap_or(["0", "1"]));
        file.found = setting::is_plain(&shown).then(|| (default.clone(), shown));
        let knob = Knob::new(&self.name, domain, default);
        Ok(BoundKnob {
            knob: knob.unit(self.unit()).help(help),
            file: Some(file),
            when: None,
            offer: Offer::Optional,
        })
    }
}
