//! The form of damo's configuration file. Whatever a file leaves out has damo's default, which is
//! not HMSDK's.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

use crate::hmsdk::quantity::Quantity;

/// The YAML parser's time grows with the square of the nesting.
const DEEPEST_NESTING: i32 = 64;

/// The keys of a table that have no field here, so that those of a later damo are noticed too.
pub(super) type OtherKeys = BTreeMap<String, Value>;

#[derive(Deserialize)]
#[serde(expecting = "a damo configuration with `kdamonds`, as `damo args damon` writes it")]
pub(super) struct File {
    pub kdamonds: Vec<Kdamond>,
}

#[derive(Deserialize)]
pub(super) struct Kdamond {
    pub contexts: Vec<Context>,
    #[serde(flatten)]
    pub other: OtherKeys,
}

#[derive(Deserialize)]
pub(super) struct Context {
    pub ops: Option<String>,
    #[serde(default)]
    pub targets: Vec<Target>,
    #[serde(default)]
    pub intervals: Intervals,
    pub nr_regions: Option<Bounds>,
    #[serde(default)]
    pub schemes: Vec<Scheme>,
    #[serde(flatten)]
    pub other: OtherKeys,
}

#[derive(Deserialize)]
pub(super) struct Target {
    #[serde(default)]
    pub regions: Vec<Region>,
    #[serde(flatten)]
    pub other: OtherKeys,
}

#[derive(Deserialize)]
pub(super) struct Region {
    pub start: Quantity,
    pub end: Quantity,
}

#[derive(Deserialize)]
pub(super) struct Intervals {
    pub sample_us: Quantity,
    pub aggr_us: Quantity,
    /// DAMON's `paddr` has nothing to update, so this has no effect on tiering.
    #[serde(rename = "ops_update_us")]
    _update: Option<Quantity>,
    pub intervals_goal: Option<IntervalsGoal>,
    #[serde(flatten)]
    pub other: OtherKeys,
}

impl Default for Intervals {
    fn default() -> Self {
        Self {
            sample_us: Quantity::Bare(5e3),
            aggr_us: Quantity::Bare(1e5),
            _update: None,
            intervals_goal: None,
            other: OtherKeys::new(),
        }
    }
}

#[derive(Deserialize)]
pub(super) struct IntervalsGoal {
    pub access_bp: Quantity,
    /// The goal is off if this is 0.
    pub aggrs: Quantity,
    pub min_sample_us: Quantity,
    pub max_sample_us: Quantity,
}

#[derive(Deserialize)]
pub(super) struct Bounds {
    pub min: Quantity,
    pub max: Quantity,
}

#[derive(Deserialize)]
pub(super) struct Scheme {
    pub action: Option<String>,
    pub target_nid: Option<Quantity>,
    pub access_pattern: Option<Pattern>,
    pub apply_interval_us: Option<Quantity>,
    pub quotas: Option<Quotas>,
    pub watermarks: Option<Watermarks>,
    #[serde(default)]
    pub filters: Vec<Filter>,
    #[serde(flatten)]
    pub other: OtherKeys,
}

#[derive(Deserialize)]
pub(super) struct Pattern {
    pub sz_bytes: Option<Bounds>,
    pub nr_accesses: Bounds,
    pub age: Bounds,
    #[serde(flatten)]
    pub other: OtherKeys,
}

#[derive(Deserialize)]
pub(super) struct Quotas {
    pub time_ms: Quantity,
    pub sz_bytes: Quantity,
    pub reset_interval_ms: Quantity,
    pub weights: Option<Weights>,
    #[serde(default)]
    pub goals: Vec<Goal>,
    pub goal_tuner: Option<String>,
    #[serde(flatten)]
    pub other: OtherKeys,
}

#[derive(Deserialize)]
pub(super) struct Goal {
    /// The oldest files have none, and take feedback from the user.
    pub metric: Option<String>,
    pub target_value: Option<Quantity>,
    pub nid: Option<Quantity>,
    pub complement: Option<Flag>,
}

#[derive(Deserialize)]
pub(super) struct Weights {
    pub nr_accesses_permil: Quantity,
    pub age_permil: Quantity,
}

#[derive(Deserialize)]
pub(super) struct Watermarks {
    pub metric: String,
}

#[derive(Deserialize)]
pub(super) struct Filter {
    pub filter_type: String,
    pub matching: Flag,
    #[serde(alias = "filter_pass")]
    pub allow: Option<Flag>,
}

/// A truth value, which damo also takes as a word.
#[derive(Deserialize)]
#[serde(untagged, expecting = "expected true or false")]
pub(super) enum Flag {
    Plain(bool),
    Word(String),
}

impl Flag {
    pub fn is_set(&self) -> bool {
        match self {
            Self::Plain(flag) => *flag,
            Self::Word(word) => ["y", "yes", "true"].contains(&word.to_lowercase().as_str()),
        }
    }
}

pub(super) fn decode(text: &str) -> Result<File, String> {
    match text.trim_start().chars().next() {
        None => return Err("the file is empty".to_owned()),
        Some('{') => return serde_json::from_str(text).map_err(|error| error.to_string()),
        Some('[') => {
            return Err(
                "a bare list of schemes lacks the intervals; give the whole \
                        configuration with `kdamonds`, as `damo args damon` writes it"
                    .to_owned(),
            );
        }
        Some('`') => return Err("it begins with a Markdown fence; remove that".to_owned()),
        Some('/') => return Err("it begins with a comment, which JSON cannot have".to_owned()),
        Some(_) => {}
    }
    let mut depth = 0;
    for character in text.chars() {
        depth = (depth + i32::from("[{".contains(character)) - i32::from("]}".contains(character)))
            .max(0);
        if depth > DEEPEST_NESTING {
            return Err(format!(
                "brackets nest deeper than the limit of {DEEPEST_NESTING}"
            ));
        }
    }
    serde_norway::from_str(text).map_err(|error| error.to_string().chars().take(300).collect())
}
