//! Starting values from the JSON or YAML file that a user gives to `damo start`.

use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;
use tiertune_input::{Bytes, text};
use tiertune_search::{Domain, Space};

use super::quantity::{self, Quantity};
use crate::{BackendError, knobs};

const LARGEST_FILE: Bytes = Bytes::mib(1);
/// The YAML parser's time grows with the square of the nesting.
const DEEPEST_NESTING: i32 = 64;

/// HMSDK's knobs with a file's values as their defaults.
#[derive(Clone, Debug)]
pub struct Imported {
    pub space: Space,
    /// Where the knobs could not follow the file.
    pub notices: Vec<String>,
}

#[derive(Deserialize)]
#[serde(expecting = "a damo configuration with `kdamonds`, as `damo args damon` writes it")]
struct File {
    kdamonds: Vec<Kdamond>,
}

#[derive(Deserialize)]
struct Kdamond {
    contexts: Vec<Context>,
}

#[derive(Deserialize)]
struct Context {
    #[serde(default)]
    intervals: Intervals,
    nr_regions: Option<Bounds>,
    #[serde(default)]
    schemes: Vec<Scheme>,
}

#[derive(Deserialize)]
struct Intervals {
    sample_us: Quantity,
    aggr_us: Quantity,
}

/// Whatever a file leaves out has damo's default, which is not HMSDK's.
impl Default for Intervals {
    fn default() -> Self {
        Self {
            sample_us: Quantity::Bare(5e3),
            aggr_us: Quantity::Bare(1e5),
        }
    }
}

#[derive(Deserialize)]
struct Bounds {
    min: Quantity,
    max: Quantity,
}

#[derive(Deserialize)]
struct Scheme {
    action: Option<String>,
    access_pattern: Option<Pattern>,
    quotas: Option<Quotas>,
    watermarks: Option<Watermarks>,
}

#[derive(Deserialize)]
struct Pattern {
    nr_accesses: Bounds,
    age: Bounds,
}

#[derive(Deserialize)]
struct Quotas {
    time_ms: Quantity,
    sz_bytes: Quantity,
    reset_interval_ms: Quantity,
    #[serde(default)]
    goals: Vec<IgnoredAny>,
}

#[derive(Deserialize)]
struct Watermarks {
    metric: String,
}

impl Imported {
    pub fn read(path: &Path) -> Result<Self, BackendError> {
        let text = text::read(path, LARGEST_FILE).map_err(BackendError::spec)?;
        let place = |message: String| format!("{}: {message}", path.display());
        let mut imported = Self::parse(&text).map_err(|why| BackendError::Spec(place(why)))?;
        imported.notices = imported.notices.into_iter().map(place).collect();
        Ok(imported)
    }

    /// The same from the file's text; the error says what is wrong with it.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut found = Found::default();
        for (index, kdamond) in decode(text)?.kdamonds.iter().enumerate() {
            for context in &kdamond.contexts {
                for scheme in &context.schemes {
                    found
                        .add(context, scheme)
                        .map_err(|why| format!("kdamond {index}: {why}"))?;
                }
            }
        }
        found.into_defaults()
    }
}

fn decode(text: &str) -> Result<File, String> {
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

/// Values for knobs in their units, in the order of the file.
#[derive(Default)]
struct Found {
    values: Vec<(&'static str, f64)>,
    notices: Vec<String>,
}

impl Found {
    fn add(&mut self, context: &Context, scheme: &Scheme) -> Result<(), String> {
        // HMSDK 2.0 had its own names for the actions.
        let promotes = match scheme.action.as_deref().map(str::to_lowercase).as_deref() {
            Some("migrate_hot" | "promote") => true,
            Some("migrate_cold" | "demote") => false,
            _ => {
                self.notices
                    .push("a scheme that migrates nothing is ignored".to_owned());
                return Ok(());
            }
        };
        let read = |key: &str, quantity: &Quantity, bare: f64, units: &[(String, f64)]| {
            quantity
                .value(bare, units)
                .map_err(|why| format!("{key}: {why}"))
        };

        let Intervals { sample_us, aggr_us } = &context.intervals;
        let sample = read("sample_us", sample_us, 1.0, &quantity::time(1.0))?;
        let aggregation = read("aggr_us", aggr_us, 1.0, &quantity::time(1.0))?;
        if !(sample > 0.0 && sample <= aggregation && aggregation.is_finite()) {
            return Err("sample_us must be above 0 and at most aggr_us".to_owned());
        }
        let samples = aggregation / sample;
        let (min_regions, max_regions) = match &context.nr_regions {
            Some(Bounds { min, max }) => (
                read("nr_regions", min, 1.0, &[])?,
                read("nr_regions", max, 1.0, &[])?,
            ),
            None => (10.0, 1000.0),
        };

        let (mut accesses, mut age) = (if promotes { 0.0 } else { samples }, 0.0);
        if let Some(pattern) = &scheme.access_pattern {
            let Bounds { min, max } = &pattern.nr_accesses;
            let percent = samples / 100.0;
            let units = [("%".to_owned(), percent), ("samples".to_owned(), 1.0)];
            accesses = read(
                "nr_accesses",
                if promotes { min } else { max },
                percent,
                &units,
            )?;
            let mut units = quantity::time(aggregation);
            units.push(("aggr_intervals".to_owned(), 1.0));
            age = read("age", &pattern.age.min, 1.0 / aggregation, &units)?;
        }

        let (mut time, mut size) = (0.0, 0.0);
        if let Some(quotas) = &scheme.quotas {
            time = read("time_ms", &quotas.time_ms, 1.0, &quantity::time(1e3))?;
            size = read("sz_bytes", &quotas.sz_bytes, 1.0, &quantity::size())?;
            let period = &quotas.reset_interval_ms;
            let period = read("reset_interval_ms", period, 1.0, &quantity::time(1e3))?;
            if time > 0.0 || size > 0.0 {
                self.values.push(("quota_period", period));
            }
            if !quotas.goals.is_empty() {
                self.notices
                    .push("quota goals have no knob, and are ignored".to_owned());
            }
        }
        if scheme
            .watermarks
            .as_ref()
            .is_some_and(|marks| marks.metric != "none")
        {
            self.notices
                .push("watermarks have no knob, and are ignored".to_owned());
        }

        let limit = |quota: f64| if quota == 0.0 { f64::INFINITY } else { quota };
        let names = if promotes {
            ["hot_accesses", "hot_age", "promote_time", "promote_size"]
        } else {
            ["cold_accesses", "cold_age", "demote_time", "demote_size"]
        };
        let values = [
            accesses,
            age,
            limit(time),
            limit(size) / Bytes::mib(1).as_f64(),
        ];
        self.values.extend(names.into_iter().zip(values));
        self.values.extend([
            ("sample_interval", sample),
            ("aggregation_samples", samples),
            ("min_regions", min_regions),
            ("max_regions", max_regions),
        ]);
        Ok(())
    }

    fn into_defaults(mut self) -> Result<Imported, String> {
        if self.values.is_empty() {
            return Err("it has no scheme with the action migrate_hot or migrate_cold".to_owned());
        }
        let declared = knobs::hmsdk::space().map_err(|error| error.to_string())?;
        let mut knobs = declared.knobs().to_vec();
        for knob in &mut knobs {
            let name = &knob.name;
            let given = self.values.iter().filter(|(given, _)| given == name);
            // damo rounds down too. The margin keeps 2.9999999 from becoming 2.
            let mut given = given.map(|(_, value)| (value + 1e-6).floor());
            let (Some(first), Domain::Int { min, max, .. }) = (given.next(), &knob.domain) else {
                continue;
            };
            if given.any(|other| other != first) {
                self.notices.push(format!(
                    "the schemes differ in `{name}`; the first is taken"
                ));
            }
            let nearest = (first as i64).clamp(*min, *max);
            if nearest as f64 != first {
                let wanted = if first.is_finite() {
                    first.to_string()
                } else {
                    "unlimited".into()
                };
                self.notices.push(format!(
                    "`{name}` would be {wanted}, which is outside its range; it starts at {nearest}"
                ));
            }
            knob.default = nearest.into();
        }
        let space = Space::new(knobs, declared.constraints().to_vec());
        self.notices.sort();
        self.notices.dedup();
        Ok(Imported {
            space: space.map_err(|error| error.to_string())?,
            notices: self.notices,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PROMOTER: &str = "\
kdamonds:
- contexts:
  - intervals: {sample_us: 50 ms, aggr_us: 1.5 s}
    nr_regions: {min: '20', max: '2,000'}
    schemes:
    - action: migrate_hot
      access_pattern:
        nr_accesses: {min: 10 %, max: 100 %}
        age: {min: 4 s, max: max}
      quotas: {time_ms: 1 s, sz_bytes: 2 GB, reset_interval_ms: 5 s}
";

    fn defaults(text: &str) -> (impl Fn(&str) -> i64 + use<>, String) {
        let imported = Imported::parse(text).unwrap();
        let config = imported.space.default_config();
        (
            move |knob: &str| config.int(knob).unwrap(),
            imported.notices.join("\n"),
        )
    }

    #[test]
    fn units_become_the_kernels_counts() {
        let (value, notices) = defaults(PROMOTER);
        for (knob, expected) in [
            ("sample_interval", 50_000),
            ("aggregation_samples", 30),
            ("max_regions", 2000),
            ("hot_accesses", 3),
            ("hot_age", 2),
            ("promote_time", 1000),
            ("promote_size", 2048),
            ("quota_period", 5000),
            ("cold_age", 15),
        ] {
            assert_eq!(value(knob), expected, "{knob}");
        }
        assert_eq!(notices, "");
    }

    #[test]
    fn a_percentage_that_rounds_to_nothing_is_raised_and_reported() {
        let (value, notices) = defaults(&PROMOTER.replace("10 %", "3 %"));
        assert_eq!(value("hot_accesses"), 1);
        assert!(notices.contains("`hot_accesses` would be 0"), "{notices}");
    }

    #[test]
    fn refusals_name_the_cause() {
        for (text, words) in [
            (
                PROMOTER.replace("50 ms", "50 pc"),
                "kdamond 0: sample_us: `50 pc`",
            ),
            (PROMOTER.replace("50 ms", "0"), "above 0"),
            (
                PROMOTER.replace("migrate_hot", "pageout"),
                "no scheme with the action",
            ),
            (
                PROMOTER.replace("'20'", "'3000'"),
                "min_regions <= max_regions",
            ),
            (format!("a: {}", "[".repeat(100_000)), "nest deeper"),
            ("[]".to_owned(), "list of schemes"),
            ("{\"kdamonds\": [".to_owned(), "line 1"),
            (format!("```yaml\n{PROMOTER}```"), "Markdown fence"),
            (" \n".to_owned(), "empty"),
        ] {
            let error = Imported::parse(&text).unwrap_err();
            assert!(error.contains(words), "{error}");
        }
    }
}
