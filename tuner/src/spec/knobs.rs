//! `[knobs.NAME]`: narrowing or pinning a backend's knob, or declaring a new one.

use serde::{Deserialize, Serialize};
use tiertune_backends::BackendSpec;
use tiertune_input::{Bytes, did_you_mean, duration};
use tiertune_search::{Domain, Knob, Space, Value};

use super::{Spec, SpecError};

/// `[knobs.NAME]`
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a table such as { min = 1, max = 30 } or { value = 8 }"
)]
pub struct KnobTable {
    pub min: Option<Value>,
    pub max: Option<Value>,
    pub step: Option<Value>,
    pub log: Option<bool>,
    pub choices: Option<Vec<Value>>,
    /// Pins the knob.
    pub value: Option<Value>,
    pub default: Option<Value>,
    pub unit: Option<String>,
    pub help: Option<String>,
}

/// A knob of the session, and what the user should be told about it.
type Resolved = (Knob, Option<String>);

impl KnobTable {
    fn has_range(&self) -> bool {
        self.min.is_some() || self.max.is_some() || self.step.is_some() || self.log.is_some()
    }

    /// The domain that the table gives, on top of the backend's if there is one.
    fn domain(&self, base: Option<&Domain>) -> Result<Domain, String> {
        if let Some(value) = &self.value {
            return Ok(Domain::Pinned(value.clone()));
        }
        match (&self.choices, self.has_range(), base) {
            (Some(_), true, _) => Err("give `choices` or a range, not both".into()),
            (Some(choices), false, _) => Ok(Domain::Choice(choices.clone())),
            (None, true, _) => self.range(base),
            (None, false, Some(base)) => Ok(base.clone()),
            (None, false, None) if matches!(self.default, Some(Value::Bool(_))) => Ok(Domain::Bool),
            (None, false, None) => Err(
                "give `min` and `max`, or `choices`, or `value`, or a `default` of true or false"
                    .into(),
            ),
        }
    }

    fn range(&self, base: Option<&Domain>) -> Result<Domain, String> {
        let (min, max, step, log) = match base {
            Some(&Domain::Int {
                min,
                max,
                step,
                log,
            }) => (Some(min.into()), Some(max.into()), Some(step.into()), log),
            Some(&Domain::Float {
                min,
                max,
                step,
                log,
            }) => (
                Some(min.into()),
                Some(max.into()),
                step.map(Value::from),
                log,
            ),
            Some(other) => return Err(format!("it takes {other}, so give `choices` or `value`")),
            None => (None, None, None, false),
        };
        let min = self.min.clone().or(min).ok_or("`min` is missing")?;
        let max = self.max.clone().or(max).ok_or("`max` is missing")?;
        let step = self.step.clone().or(step);
        let log = self.log.unwrap_or(log);
        let written = [Some(&min), Some(&max), step.as_ref(), self.default.as_ref()];
        let is_integer = match base {
            Some(base) => matches!(base, Domain::Int { .. }),
            None => written
                .into_iter()
                .flatten()
                .all(|value| matches!(value, Value::Int(_))),
        };
        if is_integer {
            let whole =
                |value: &Value| value.as_i64().ok_or(format!("`{value}` is not an integer"));
            let step = step.as_ref().map_or(Ok(1), whole)?;
            Ok(Domain::Int {
                min: whole(&min)?,
                max: whole(&max)?,
                step,
                log,
            })
        } else {
            let number = |value: &Value| value.as_f64().ok_or(format!("`{value}` is not a number"));
            let step = step.as_ref().map(number).transpose()?;
            Ok(Domain::Float {
                min: number(&min)?,
                max: number(&max)?,
                step,
                log,
            })
        }
    }

    fn knob(&self, name: &str, domain: Domain, default: Value, base: Option<&Knob>) -> Knob {
        let mut knob = Knob::new(name, domain, default);
        knob.unit = self
            .unit
            .clone()
            .or(base.map(|base| base.unit.clone()))
            .unwrap_or_default();
        knob.help = self
            .help
            .clone()
            .or(base.map(|base| base.help.clone()))
            .unwrap_or_default();
        knob
    }

    /// A knob that only the spec knows.
    fn declare(&self, name: &str) -> Result<Resolved, String> {
        if name.contains(['{', '}']) {
            return Err("a knob's name cannot hold braces".into());
        }
        let mut knob = self.knob(name, self.domain(None)?, Value::Int(0), None);
        let (default, guessed) = match (&self.default, &knob.domain) {
            (_, Domain::Pinned(value)) | (Some(value), _) => (value.clone(), false),
            (None, Domain::Choice(_)) => (knob.value_at(0.0), true),
            (None, _) => (knob.value_at(0.5), true),
        };
        let notice = guessed.then(|| {
            format!("knob `{name}` has no `default`; gains are measured against {default}")
        });
        knob.default = default;
        Ok((knob, notice))
    }

    /// The backend's knob within this table's limits.
    fn narrow(&self, base: &Knob) -> Result<Resolved, String> {
        let table = self.in_units_of(base);
        let mut domain = table.domain(Some(&base.domain))?;
        // Steps are the search's business: any value within the range is safe to apply.
        let allowed = Knob {
            domain: without_steps(&base.domain),
            ..base.clone()
        };
        let check = |value: &Value| {
            allowed.check(value).map_err(|_| {
                format!(
                    "`{value}` is not allowed; the backend takes {}",
                    allowed.domain
                )
            })
        };
        for value in [&table.min, &table.max, &table.default]
            .into_iter()
            .flatten()
        {
            check(value)?;
        }
        match &mut domain {
            Domain::Pinned(value) => *value = check(value)?,
            Domain::Choice(choices) => {
                *choices = choices.iter().map(check).collect::<Result<_, _>>()?
            }
            _ => {}
        }
        let default = table
            .default
            .clone()
            .unwrap_or_else(|| base.default.clone());
        let mut knob = table.knob(&base.name, domain, default, Some(base));
        let mut notice = None;
        let is_pinned = matches!(knob.domain, Domain::Pinned(_));
        if table.default.is_none() && !is_pinned && knob.check(&base.default).is_err() {
            knob.default = nearest(&knob, &base.default);
            notice = Some(format!(
                "knob `{}` leaves out its default of {}; gains are measured against {}",
                base.name, base.default, knob.default
            ));
        }
        Ok((knob, notice))
    }

    /// The table with sizes and durations, such as "4 GiB", as numbers in the knob's unit.
    fn in_units_of(&self, knob: &Knob) -> Self {
        let mut table = self.clone();
        let singles = [
            &mut table.min,
            &mut table.max,
            &mut table.step,
            &mut table.value,
            &mut table.default,
        ];
        for value in singles
            .into_iter()
            .flatten()
            .chain(table.choices.iter_mut().flatten())
        {
            if let Value::Choice(text) = value
                && let Some(number) = quantity(text, &knob.unit)
            {
                *value = Value::Float(number);
            }
        }
        table
    }
}

fn quantity(text: &str, unit: &str) -> Option<f64> {
    text.contains(char::is_alphabetic).then_some(())?;
    let unit = format!("1 {unit}");
    let as_size =
        || Some(text.parse::<Bytes>().ok()?.as_f64() / unit.parse::<Bytes>().ok()?.as_f64());
    let as_time = || {
        Some(
            duration::parse(text)
                .ok()?
                .div_duration_f64(duration::parse(&unit).ok()?),
        )
    };
    unit.contains(char::is_alphabetic)
        .then(|| as_size().or_else(as_time))?
}

fn without_steps(domain: &Domain) -> Domain {
    match *domain {
        Domain::Int { min, max, .. } => Domain::Int {
            min,
            max,
            step: 1,
            log: false,
        },
        Domain::Float { min, max, .. } => Domain::Float {
            min,
            max,
            step: None,
            log: false,
        },
        _ => domain.clone(),
    }
}

/// The value of `knob` that is closest to one outside it.
fn nearest(knob: &Knob, wanted: &Value) -> Value {
    let candidates = match &knob.domain {
        Domain::Choice(choices) => choices.clone(),
        _ => vec![knob.value_at(0.0), knob.value_at(1.0)],
    };
    let distance = |value: &Value| match (value.as_f64(), wanted.as_f64()) {
        (Some(value), Some(wanted)) => (value - wanted).abs(),
        _ => 0.0,
    };
    let closest = candidates
        .into_iter()
        .min_by(|a, b| distance(a).total_cmp(&distance(b)));
    closest.unwrap_or_else(|| wanted.clone())
}

impl Spec {
    /// The space of the session and notices about it, from the knobs that the backend offers.
    pub fn space(
        &self,
        offered: &Space,
        optional: &[Knob],
    ) -> Result<(Space, Vec<String>), SpecError> {
        let mut knobs = offered.knobs().to_vec();
        let mut notices = Vec::new();
        for (name, table) in &self.knobs {
            let base = offered
                .knob(name)
                .or(optional.iter().find(|knob| knob.name == *name));
            let resolved = match base {
                Some(base) => table.narrow(base),
                None if matches!(self.backend, BackendSpec::Command(_)) => table.declare(name),
                None if self
                    .backend
                    .system()
                    .space()
                    .is_ok_and(|all| all.knob(name).is_some()) =>
                {
                    notices.push(format!(
                        "[knobs.{name}] is ignored: that knob is not available here"
                    ));
                    continue;
                }
                None => {
                    let known = offered
                        .knobs()
                        .iter()
                        .chain(optional)
                        .map(|knob| knob.name.as_str());
                    let kind = self.backend.kind();
                    Err(format!(
                        "the {kind} backend has no such knob (see `tiertune knobs {kind}`){}",
                        did_you_mean(name, known)
                    ))
                }
            };
            let (knob, notice) =
                resolved.map_err(|problem| SpecError::table(format!("knobs.{name}"), problem))?;
            notices.extend(notice);
            match knobs.iter_mut().find(|known| known.name == knob.name) {
                Some(known) => *known = knob,
                None => knobs.push(knob),
            }
        }
        if knobs.is_empty() {
            return Err(SpecError::table(
                "knobs",
                "there is nothing to tune; declare a knob, such as [knobs.threads] with `min`, `max` and `default`",
            ));
        }
        let constraints = [offered.constraints(), &self.search.constraints].concat();
        Ok((Space::new(knobs, constraints)?, notices))
    }
}
