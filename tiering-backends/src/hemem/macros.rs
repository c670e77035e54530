//! Which of HeMem's macros each knob sets, and in what unit.

use std::fmt::Write;

use tiertune_search::Config;

use super::{Define, Spec, source};
use crate::host::{FastSize, Layout};
use crate::{BackendError, BackendSpec, knobs};

pub struct Macro {
    pub knob: &'static str,
    pub name: &'static str,
    /// The macro's value for a knob of 1.
    pub unit: u64,
}

const fn plain(knob: &'static str, name: &'static str) -> Macro {
    Macro {
        knob,
        name,
        unit: 1,
    }
}

pub const MACROS: [Macro; 10] = [
    plain("sampling_period", "SAMPLE_PERIOD"),
    plain("write_sampling_period", "WRITE_SAMPLE_PERIOD"),
    plain("read_hot_threshold", "HOT_READ_THRESHOLD"),
    plain("write_hot_threshold", "HOT_WRITE_THRESHOLD"),
    plain("cooling_threshold", "PEBS_COOLING_THRESHOLD"),
    Macro {
        knob: "migration_period",
        name: "PEBS_KSWAPD_INTERVAL",
        unit: 1000,
    },
    Macro {
        knob: "max_migration_rate",
        name: "PEBS_KSWAPD_MIGRATE_RATE",
        unit: 1 << 30,
    },
    plain("cooling_pages", "COOLING_PAGES"),
    plain("hot_ring_reqs_threshold", "HOT_RING_REQS_THRESHOLD"),
    plain("cold_ring_reqs_threshold", "COLD_RING_REQS_THRESHOLD"),
];

/// The name and C value of the macro of each of HeMem's knobs in `config`.
pub fn values(config: &Config) -> Result<Vec<(&'static str, String)>, BackendError> {
    // This refuses all but positive 32-bit numbers.
    knobs::hemem::params(config)?;
    let values = MACROS.iter().filter_map(|entry| {
        let value = config.int(entry.knob).ok()?.unsigned_abs() * entry.unit;
        // Arithmetic on a byte count overflows unless it is unsigned long.
        let suffix = if entry.unit > 1000 { "UL" } else { "" };
        Some((entry.name, format!("({value}{suffix})")))
    });
    Ok(values.collect())
}

impl Spec {
    /// Each macro of `defines` with its C value; none for one that is to be removed.
    pub(super) fn checked_defines(&self) -> Result<Vec<(&str, Option<String>)>, BackendError> {
        let checked = self.defines.iter().map(|(name, define)| {
            if !name.chars().all(source::is_word)
                || !name.starts_with(|first: char| !first.is_ascii_digit())
            {
                return Err(BackendError::spec(format!(
                    "{name:?} in `defines` cannot name a macro"
                )));
            }
            if let Some(entry) = MACROS.iter().find(|entry| entry.name == name) {
                let problem = format!(
                    "{name} is a knob; pin it with `value` in [knobs.{}]",
                    entry.knob
                );
                return Err(BackendError::spec(problem));
            }
            let value = match *define {
                Define::Flag(on) => on.then(|| "1".to_owned()),
                Define::Number(number) => Some(number.to_string()),
            };
            Ok((name.as_str(), value))
        });
        checked.collect()
    }
}

/// Lines for a tree's `src/pebs.h`, from a real or a simulated session.
pub fn export(
    backend: &BackendSpec,
    layout: &Layout,
    config: &Config,
) -> Result<String, BackendError> {
    // pebs.h and hemem.h include each other, so lines outside the guard would be read too early.
    let mut text =
        "/* Put this before the last #endif of HeMem's src/pebs.h, then run make clean and make. */\n".to_owned();
    if let Some(size) = FastSize(layout.fast_size).for_config(config)? {
        let bytes = super::whole_pages(size).0;
        let _ = writeln!(text, "/* Trials ran with DRAMSIZE={bytes}. */");
    }
    if let BackendSpec::Hemem(spec) = backend {
        for (name, value) in spec.checked_defines()? {
            let _ = match value {
                Some(value) => writeln!(text, "/* Trials ran with {name} defined as {value}. */"),
                None => writeln!(text, "/* Trials ran without {name}. */"),
            };
        }
    }
    for (name, value) in values(config)? {
        let _ = write!(text, "\n#undef {name}\n#define {name} {value}\n");
    }
    Ok(text)
}
