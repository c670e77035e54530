//! The one table of mechanisms. Specs, `doctor`, `init`, `knobs`, `apply` and `export` read it.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_norway::{Mapping, Value};
use tiertune_search::Space;

use crate::binding::Knobs;
use crate::knobs::linux::{BALANCING, DEMOTION};
use crate::mechanism::Declaration;
use crate::sim::Policy;
use crate::{
    BackendError, agent, command, cxl, hemem, hmsdk, interleave, linux, memtis, mglru, no_tiering,
    thp, zswap,
};

/// Every mechanism, in the order of preference. A name such as `hmsdk:self-tuned` is a preset.
pub const MECHANISMS: &[Row] = &[
    Row {
        summary: "The kernel's own tiering: NUMA balancing promotes, and reclaim demotes",
        self_sufficient: true,
        policy: Some(Policy::Linux),
        includes: &["interleave"],
        switches: KERNEL_TIERING,
        ..Row::tiering::<linux::Spec>("linux", Limit::Nodes)
    },
    Row {
        summary: "DAMON's schemes, as HMSDK sets them up",
        self_sufficient: true,
        policy: Some(Policy::Hmsdk),
        rivals: &[(BALANCING, "0")],
        ..Row::tiering::<hmsdk::Spec>("hmsdk", Limit::Nodes)
    },
    Row {
        summary: "DAMON's schemes, with intervals and quotas that the kernel adjusts",
        rivals: &[(BALANCING, "0")],
        ..Row::tiering::<hmsdk::SelfTuned>("hmsdk:self-tuned", Limit::Nodes)
    },
    Row {
        summary: "HeMem's policy on a stock kernel",
        self_sufficient: true,
        policy: Some(Policy::Hemem),
        rivals: KERNEL_TIERING,
        ..Row::tiering::<agent::Spec>("agent", Limit::Nodes)
    },
    Row {
        summary: "ARMS's policy, which tunes itself, on a stock kernel",
        rivals: KERNEL_TIERING,
        ..Row::tiering::<agent::Arms>("agent:arms", Limit::Nodes)
    },
    Row {
        summary: "Compressed memory as the slow tier",
        self_sufficient: true,
        can_be_added: true,
        includes: &["mglru"],
        switches: &[(zswap::ENABLED, "N")],
        ..Row::tiering::<zswap::Spec>("zswap", Limit::Cgroup)
    },
    Row {
        summary: "Compressed memory, under a limit that Senpai's rule adjusts",
        switches: &[(zswap::ENABLED, "N")],
        ..Row::tiering::<zswap::senpai::Keys>("zswap:senpai", Limit::Cgroup)
    },
    Row {
        summary: "Memtis's patched kernel",
        policy: Some(Policy::Memtis),
        ..Row::tiering::<memtis::Spec>("memtis", Limit::Own)
    },
    Row {
        summary: "HeMem, built from your own tree for each configuration",
        policy: Some(Policy::Hemem),
        can_be_chosen: false,
        deploys: false,
        ..Row::tiering::<hemem::Spec>("hemem", Limit::Fixed)
    },
    Row {
        summary: "No tiering: pages stay where they were first placed",
        can_be_kind: false,
        rivals: KERNEL_TIERING,
        ..Row::tiering::<no_tiering::Keys>(NONE, Limit::Nodes)
    },
    Row {
        summary: "Any program, with the knobs that the spec declares",
        ..Row::program::<command::Spec>("command")
    },
    Row {
        summary: "Live migration through a shared device",
        ..Row::program::<cxl::Spec>("cxl")
    },
    Row {
        summary: "Transparent huge pages, of every size",
        ..Row::addition::<thp::Keys>("thp")
    },
    Row {
        summary: "The multi-generational LRU",
        ..Row::addition::<mglru::Keys>("mglru")
    },
    Row {
        summary: "Weighted interleave of new pages over both tiers",
        places_pages: true,
        ..Row::addition::<interleave::Keys>("interleave")
    },
];

pub(crate) const NONE: &str = "none";
pub(crate) const KERNEL_TIERING: &[Switch] = &[(BALANCING, "0"), (DEMOTION, "0")];

/// A file, and the value that switches a mechanism off.
pub(crate) type Switch = (&'static str, &'static str);
/// A mechanism's keys, and the same with the defaults filled in.
type Parsed = (Box<dyn Declaration>, Mapping);

/// How a mechanism's fast tier is limited.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Limit {
    /// By holding the rest of the fast nodes.
    Nodes,
    /// By the limit of the workload's cgroup.
    Cgroup,
    /// By the mechanism itself.
    Own,
    /// By the mechanism itself, which cannot do without one.
    Fixed,
}

/// A mechanism, and what it can do.
#[derive(Debug)]
#[non_exhaustive]
pub struct Row {
    pub name: &'static str,
    pub summary: &'static str,
    /// Whether it may be the value of `kind`, a choice in `one_of`, or an entry of `with`.
    pub can_be_kind: bool,
    pub can_be_chosen: bool,
    pub can_be_added: bool,
    /// Whether its trials need root and the host-wide lock.
    pub changes_host: bool,
    /// Whether it runs on a stock kernel with nothing but its `kind`.
    pub self_sufficient: bool,
    /// The simulated policy that stands for it.
    pub policy: Option<Policy>,
    /// Whether `apply` and the exports have settings of it to render.
    pub(crate) deploys: bool,
    /// `None` unless it moves pages between tiers.
    pub(crate) limit: Option<Limit>,
    /// Whether it decides which tier a page is in, so that reference runs go without it.
    pub(crate) places_pages: bool,
    /// Mechanisms that are always part of it.
    pub(crate) includes: &'static [&'static str],
    /// Written when another choice in `one_of` runs.
    pub(crate) switches: &'static [Switch],
    /// Written when it runs.
    pub(crate) rivals: &'static [Switch],
    parse: fn(Mapping) -> Result<Parsed, serde_norway::Error>,
}

fn parse<K>(keys: Mapping) -> Result<Parsed, serde_norway::Error>
where
    K: Declaration + DeserializeOwned + Serialize + 'static,
{
    let keys: K = serde_norway::from_value(Value::Mapping(keys))?;
    let complete = serde_norway::from_value(serde_norway::to_value(&keys)?)?;
    Ok((Box::new(keys), complete))
}

impl Row {
    const fn addition<K>(name: &'static str) -> Self
    where
        K: Declaration + DeserializeOwned + Serialize + 'static,
    {
        Self {
            name,
            summary: "",
            can_be_kind: false,
            can_be_chosen: false,
            can_be_added: true,
            changes_host: true,
            self_sufficient: false,
            policy: None,
            deploys: true,
            limit: None,
            places_pages: false,
            includes: &[],
            switches: &[],
            rivals: &[],
            parse: parse::<K>,
        }
    }

    const fn tiering<K>(name: &'static str, limit: Limit) -> Self
    where
        K: Declaration + DeserializeOwned + Serialize + 'static,
    {
        Self {
            can_be_kind: true,
            can_be_chosen: true,
            can_be_added: false,
            limit: Some(limit),
            places_pages: true,
            ..Self::addition::<K>(name)
        }
    }

    const fn program<K>(name: &'static str) -> Self
    where
        K: Declaration + DeserializeOwned + Serialize + 'static,
    {
        Self {
            can_be_kind: true,
            can_be_added: false,
            changes_host: false,
            deploys: false,
            ..Self::addition::<K>(name)
        }
    }

    pub fn named(name: &str) -> Option<&'static Self> {
        MECHANISMS.iter().find(|row| row.name == name)
    }

    /// The `kind`, and the `preset` if it is one.
    pub fn kind_and_preset(&self) -> (&'static str, Option<&'static str>) {
        let parts = self.name.split_once(':');
        parts.map_or((self.name, None), |(kind, preset)| (kind, Some(preset)))
    }

    /// Whether its slow tier is compressed memory, which needs no second node.
    pub fn compresses(&self) -> bool {
        self.limit == Some(Limit::Cgroup)
    }

    /// Whether it is built from the user's `tree`, and runs inside the workload.
    pub fn builds_library(&self) -> bool {
        self.limit == Some(Limit::Fixed)
    }

    /// Reads its keys, and refuses any other.
    pub(crate) fn parse(&self, keys: Mapping) -> Result<Parsed, serde_norway::Error> {
        (self.parse)(keys)
    }

    /// Reads those of the keys that are its own.
    pub(crate) fn parse_own(&self, keys: &Mapping) -> Result<Parsed, serde_norway::Error> {
        let (_, mut own) = self.parse(Mapping::new())?;
        own.retain(|key, value| keys.get(key).map(|given| *value = given.clone()).is_some());
        self.parse(own)
    }

    /// Every knob that it can have with these keys, with those of the mechanisms that it includes.
    pub(crate) fn declared(&self, keys: &Mapping) -> Result<Knobs, BackendError> {
        let mut knobs = self
            .parse_own(keys)
            .map_err(BackendError::spec)?
            .0
            .knobs()?;
        for included in self.includes.iter().filter_map(|name| Self::named(name)) {
            knobs.extend(included.declared(&Mapping::new())?);
        }
        Ok(knobs)
    }

    /// The knobs that are searched on a host that has them all.
    pub fn space(&self) -> Result<Space, BackendError> {
        let mut knobs = self.declared(&Mapping::new())?;
        knobs
            .list
            .retain(|bound| bound.offer != crate::binding::Offer::Pinned);
        Ok(knobs.space(|_| false)?)
    }

    /// Those, and the knobs that are searched when the spec has a table for them.
    pub fn whole_space(&self) -> Result<Space, BackendError> {
        Ok(self.declared(&Mapping::new())?.space(|_| true)?)
    }
}

impl PartialEq for Row {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}
