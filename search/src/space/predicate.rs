//! A parsed condition, and whether it holds.

use std::cmp::Ordering;

use super::{Domain, Knob, Value};

/// Comparisons joined by `and` and `or`. A knob is named by a `K`. Negations are moved into the
/// comparisons, so that a false one never makes the whole true.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Predicate<K> {
    Compare(Comparison<K>),
    All(Vec<Self>),
    Any(Vec<Self>),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Comparison<K> {
    pub knob: K,
    pub relation: Relation,
    pub value: Value,
}

/// How a knob's value stands to the one it is compared with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Relation {
    Is(Ordering),
    IsNot(Ordering),
}

impl Relation {
    pub const EQUAL: Self = Self::Is(Ordering::Equal);

    /// The relation with its sides swapped.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Is(order) => Self::Is(order.reverse()),
            Self::IsNot(order) => Self::IsNot(order.reverse()),
        }
    }
}

impl<K> Comparison<K> {
    pub fn holds_for(&self, value: &Value) -> bool {
        let order = match (value, &self.value) {
            (Value::Int(a), Value::Int(b)) => Some(a.cmp(b)),
            (Value::Choice(a), Value::Choice(b)) => (a == b).then_some(Ordering::Equal),
            (a, Value::Bool(flag)) => number(a).map(|a| (a != 0.0).cmp(flag)),
            (a, b) => number(a)
                .zip(number(b))
                .and_then(|(a, b)| a.partial_cmp(&b)),
        };
        match self.relation {
            Relation::Is(wanted) => order == Some(wanted),
            Relation::IsNot(Ordering::Equal) => order != Some(Ordering::Equal),
            Relation::IsNot(other) => order.is_some_and(|order| order != other),
        }
    }

    /// Why it looks like a slip, if it does: `knob` can never have the value, or has no order.
    pub fn mistake(&self, knob: &Knob) -> Option<String> {
        let (Relation::Is(order) | Relation::IsNot(order)) = self.relation;
        let (Knob { name, domain, .. }, value) = (knob, &self.value);
        let equality = Comparison {
            knob: (),
            relation: Relation::EQUAL,
            value: value.clone(),
        };
        let has = |choices: &[Value]| choices.iter().any(|choice| equality.holds_for(choice));
        let is_possible = match domain {
            Domain::Pinned(_) => return None,
            Domain::Choice(choices) if order.is_ne() => choices.iter().any(|c| number(c).is_some()),
            Domain::Choice(choices) => has(choices),
            Domain::Bool => has(&[false.into(), true.into()]),
            _ if order.is_ne() || matches!(value, Value::Bool(_)) => true,
            _ => number(value).is_some_and(|number| domain.coerce(&number.into()).is_some()),
        };
        Some(match value {
            _ if order.is_ne() && number(value).is_none() => {
                format!("`{value}` is not a number, and `<` and `>` compare a knob with a number")
            }
            _ if is_possible => return None,
            _ if order.is_ne() => format!("`{name}` is not a number: it takes {domain}"),
            Value::Bool(_) => format!("`{name}` is not a flag: compare it with {domain}"),
            _ => format!("`{name}` is never `{value}`: it takes {domain}"),
        })
    }
}

/// Flags count as 0 and 1, and a menu read from a kernel file may hold its numbers as text.
fn number(value: &Value) -> Option<f64> {
    match value {
        Value::Bool(flag) => Some(f64::from(*flag)),
        Value::Choice(text) => text.parse().ok(),
        _ => value.as_f64(),
    }
}

impl<K> Predicate<K> {
    /// `parts` under `join`, or the only one as it is.
    pub fn joined(parts: Vec<Self>, join: fn(Vec<Self>) -> Self) -> Self {
        <[Self; 1]>::try_from(parts).map_or_else(join, |[only]| only)
    }

    pub fn negated(self) -> Self {
        let each = |parts: Vec<Self>| parts.into_iter().map(Self::negated).collect();
        match self {
            Self::All(parts) => Self::Any(each(parts)),
            Self::Any(parts) => Self::All(each(parts)),
            Self::Compare(mut comparison) => {
                comparison.relation = match comparison.relation {
                    Relation::Is(order) => Relation::IsNot(order),
                    Relation::IsNot(order) => Relation::Is(order),
                };
                Self::Compare(comparison)
            }
        }
    }

    /// Whether it holds, given whether each comparison does.
    pub fn holds(&self, judge: &impl Fn(&Comparison<K>) -> bool) -> bool {
        match self {
            Self::Compare(comparison) => judge(comparison),
            Self::All(parts) => parts.iter().all(|part| part.holds(judge)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(judge)),
        }
    }

    pub fn comparisons(&self) -> Vec<&Comparison<K>> {
        match self {
            Self::Compare(comparison) => vec![comparison],
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().flat_map(Self::comparisons).collect()
            }
        }
    }

    /// The same with its knobs named in another way.
    pub fn renamed<N, E>(&self, rename: &impl Fn(&K) -> Result<N, E>) -> Result<Predicate<N>, E> {
        let each = |parts: &[Self]| -> Result<_, E> {
            parts.iter().map(|part| part.renamed(rename)).collect()
        };
        Ok(match self {
            Self::All(parts) => Predicate::All(each(parts)?),
            Self::Any(parts) => Predicate::Any(each(parts)?),
            Self::Compare(comparison) => Predicate::Compare(Comparison {
                knob: rename(&comparison.knob)?,
                relation: comparison.relation,
                value: comparison.value.clone(),
            }),
        })
    }
}
