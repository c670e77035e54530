//! From one table to a knob: declaring a new one, or narrowing or pinning a backend's.

use tiertune_backends::without_steps;
use tiertune_input::{Bytes, duration};
use tiertune_search::{Domain, Knob, Value};

use super::KnobSpec;

/// A knob of the session, and what the user should be told about it.
pub(super) type Resolved = (Knob, Option<String>);

/// How many values stand for a range that the host's own value lies outside of.
const GRID_POINTS: u32 = 17;

impl KnobSpec {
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
    pub(super) fn declare(&self, name: &str) -> Result<Resolved, String> {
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

    /// A knob for a kernel file. `found` has the host's value as its default, and is pinned to it
    /// unless the file shows what else it takes.
    pub(super) fn bind(&self, found: &Knob) -> Result<Resolved, String> {
        let table = self.in_unit(&found.unit);
        let domain = match &found.domain {
            Domain::Pinned(_) => table.domain(None)?,
            Domain::Choice(menu) if !table.has_range() => {
                in_menu(table.domain(Some(&found.domain))?, menu)?
            }
            flag_or_menu => table.domain(Some(flag_or_menu))?,
        };
        let mut knob = table.knob(&found.name, domain, found.default.clone(), Some(found));
        if let Some(default) = table.value.or(table.default) {
            knob.default = default;
            return Ok((knob, None));
        }
        // The file may spell a flag as a number, and the table may spell a number as text.
        let own = &found.default;
        let spellings = [
            Some(own.clone()),
            Some(own.to_string().into()),
            own.as_i64()
                .filter(|flag| (0..=1).contains(flag))
                .map(|flag| (flag == 1).into()),
            [false, true]
                .into_iter()
                .find(|&flag| *own == flag.into())
                .map(|flag| i64::from(flag).into()),
        ];
        let allowed = without_steps(&knob);
        if let Some(default) = spellings
            .iter()
            .flatten()
            .find_map(|it| allowed.check(it).ok())
        {
            knob.default = default;
            return Ok((knob, None));
        }
        if *own == "".into() {
            return Err("the host's value cannot be read; run as root, or give `default`".into());
        }
        // The baseline is the host's value, and nothing between it and the range may be tried.
        let mut choices = match &knob.domain {
            Domain::Choice(choices) => choices.clone(),
            _ => (0..GRID_POINTS)
                .map(|point| knob.value_at(f64::from(point) / f64::from(GRID_POINTS - 1)))
                .collect(),
        };
        choices.dedup();
        choices.push(own.clone());
        choices.sort_by(|a, b| match (a.as_f64(), b.as_f64()) {
            (Some(a), Some(b)) => a.total_cmp(&b),
            (a, b) => a.is_none().cmp(&b.is_none()),
        });
        knob.domain = Domain::Choice(choices);
        let notice = format!(
            "knob `{}` is {own} on this host, so it takes that too, and gains are measured against it",
            knob.name
        );
        Ok((knob, Some(notice)))
    }

    /// The backend's knob within this table's limits.
    pub(super) fn narrow(&self, base: &Knob) -> Result<Resolved, String> {
        let table = self.in_unit(&base.unit);
        let mut domain = table.domain(Some(&base.domain))?;
        let allowed = without_steps(base);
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
    pub(super) fn in_unit(&self, unit: &str) -> Self {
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
                && let Some(number) = quantity(text, unit)
            {
                let number = Value::Float(number);
                *value = number.as_i64().map_or(number, Value::Int);
            }
        }
        table
    }
}

/// The domain with its values as the words of a file's menu.
fn in_menu(domain: Domain, menu: &[Value]) -> Result<Domain, String> {
    let word = |value: &Value| {
        let word = Value::from(value.to_string());
        let offered = Domain::Choice(menu.to_vec());
        (menu.contains(&word).then_some(word))
            .ok_or_else(|| format!("`{value}` is not allowed; the file takes {offered}"))
    };
    Ok(match domain {
        Domain::Pinned(value) => Domain::Pinned(word(&value)?),
        Domain::Choice(choices) => {
            Domain::Choice(choices.iter().map(word).collect::<Result<_, _>>()?)
        }
        other => other,
    })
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
